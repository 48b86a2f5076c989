"""Telling whether a last line that has no newline is whole."""

import re

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._files.streams import truncated

_ALT, _FORMAT = 4, 8


def check_last_line(origin: str, line: bytes, previous: bytes, samples: int) -> None:
    """`previous` is the record before it, if any. Where the line could be either, a warning says so."""
    fields, before = line.split(), previous.split()
    where = f"its last line ({b':'.join(fields[:2]).decode(errors='replace')}) has no newline"
    if (
        len(fields) <= _FORMAT + samples
        or fields[-1][-1:] in b",:"
        or _lacks_allele(fields, before, samples)
        or _lacks_value(fields, before)
    ):
        raise truncated(origin, f"{where} and stops short (if it is whole, add one)")
    # GT alone, with allele numbers of one digit, shows that it is whole.
    if fields[_FORMAT].strip(b'"') != b"GT" or fields[_ALT].count(b",") >= 9:
        warn(
            "no-line-end",
            f"{origin}: {where}, so the file may be cut short. Check that it is the last record, and add one.",
            file=origin,
        )


def _lacks_allele(fields: list[bytes], before: list[bytes], samples: int) -> bool:
    calls = [field.partition(b":")[0] for field in fields[-samples:]]
    others = [call.partition(b":")[0] for call in before[-1:]]
    if before[:1] != fields[:1] or others == [b"."]:  # there are only the other samples to go by
        others += calls
    ploidy = [len(re.findall(rb"[^|/]+", call)) for call in (calls[-1], *others)]
    return b":" not in fields[-1] and (ploidy[0] < max(ploidy) or calls[-1][-1:] in b"|/")


def _lacks_value(fields: list[bytes], before: list[bytes]) -> bool:
    """Trailing fields may be left out, as they often are for a missing call. So the record before must have them."""
    keys, values, earlier = fields[_FORMAT].split(b":"), fields[-1].split(b":"), b"".join(before[-1:]).split(b":")
    if before[_FORMAT : _FORMAT + 1] != [fields[_FORMAT]] or len(earlier) < len(keys) or values[-1][:1] == b".":
        return False
    same_alleles = before[_ALT].count(b",") == fields[_ALT].count(b",") and len(earlier[0]) == len(values[0])
    return len(values) < len(keys) or (same_alleles and values[-1].count(b",") < earlier[-1].count(b","))
