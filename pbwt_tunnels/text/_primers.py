"""The sequences that a degenerate pattern stands for, as far as the genomes hold them."""

import re
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import MAX_READINGS
from pbwt_tunnels.text._bwt import Bwt
from pbwt_tunnels.text._suffixes import END

_CODES = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
_CODES |= {"B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT", "I": "ACGT", "T": "T", "U": "T"}
_MOST_N, _IN_PROTEINS = 8, 0.05


class Primers:
    """A code matches the bases that it stands for, and itself. In proteins, each letter matches only itself."""

    def __init__(self, bwt: Bwt) -> None:
        counts = np.bincount(bwt.runs["symbol"][:-1], np.diff(bwt.runs["start"]), 128)
        held = {chr(letter) for letter in np.flatnonzero(counts).tolist() if letter != END}
        self.has_gaps, self._ways = "-" in held, dict[str, list[str]]()
        if counts[list(b"EFILPQ")].sum() < _IN_PROTEINS * counts.sum():
            for code, bases in _CODES.items():
                self._ways[code] = sorted(held.intersection(code + bases + "U" * ("T" in bases))) or [code]
        self._ways = {code: ways for code, ways in self._ways.items() if ways != [code]}
        self._ways |= {} if self.has_gaps else {"-": [""]}
        self._code = re.compile(f"([{re.escape(''.join(self._ways))}$])")
        self._plain = bytes(letter for letter in range(128) if chr(letter).upper() not in self._ways)

    def readings(self, patterns: Sequence[str], search: Callable[[list[str]], np.ndarray]) -> dict[int, list[str]]:
        """By the number of each that is degenerate. They grow from the right, and those that are not found go."""
        if not "".join(patterns).encode().translate(None, self._plain):
            return {}
        left = {
            n: self._parts(own.upper()) for n, own in enumerate(patterns) if own.encode().translate(None, self._plain)
        }
        found = {number: parts.pop() for number, parts in left.items()}
        for number, parts in left.items():
            while parts and found[number]:
                tried = [start + end for start in parts.pop() for end in found[number]]
                if len(tried) > MAX_READINGS:
                    raise InputError(
                        f"the codes of the pattern {patterns[number][:60]!r} stand for more sequences than the limit "
                        f"of {MAX_READINGS:,}. Give more of its bases."
                    )
                found[number] = list(compress(tried, search(tried)[:, 1].tolist()))
        return {number: list(filter(None, texts)) for number, texts in found.items()}

    def _parts(self, pattern: str) -> list[list[str]]:
        """The ways to spell each code with the plain letters before it, and then those after the last.

        Many N, or little else, are a gap in an assembly or a read, and match only themselves.
        """
        count = pattern.count("N")
        is_gap = count > _MOST_N or (4 * count >= len(pattern) and not pattern.strip("ACGTN"))
        parts, plain = [], ""
        for piece in self._code.split(pattern):
            ways = [piece] if is_gap and piece == "N" else self._ways.get(piece, [piece])
            if ways[1:]:
                parts.append([plain + way for way in ways])
            plain = "" if ways[1:] else plain + ways[0]
        return [*parts, [plain]]
