"""Leaving out, with the samples that are excluded, the sites whose ALT only they carry. Those would identify them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._formats.calls import ALTS, OFFSET, PACKED, RECORD, TARGET, WIDTH, Calls, Source
from pbwt_tunnels._intake.codes import find_carried
from pbwt_tunnels._model.lines import Lines


def without_private_sites(source: Source, excluded: np.ndarray) -> Iterator[Calls]:
    count = 0
    for whole in source.calls:
        for calls in whole.in_bytes(len(source.samples)):
            count += int((is_private := _are_private(source, calls, excluded)).sum())
            if not is_private.all():
                yield _without(calls, is_private, len(source.samples)) if is_private.any() else calls
    warn_of_private_sites(source.origin, count)


def noting_private(source: Source, excluded: np.ndarray, positions: list[np.ndarray]) -> Iterator[Calls]:
    """All its calls, since another file may share such a site. Their positions are added as they pass."""
    for whole in source.calls:
        positions += (own.positions[_are_private(source, own, excluded)] for own in whole.in_bytes(len(source.samples)))
        yield whole


def _are_private(source: Source, calls: Calls, excluded: np.ndarray) -> np.ndarray:
    """Where a file's alleles come in any order, the private one may be REF."""
    found, tables = np.zeros(len(calls), bool), [calls.table]
    if source.has_any_order:
        tables.append(calls.table.copy())
        tables[1][:, TARGET] = 0
    for table in tables:
        is_carried, is_shared = np.empty((2, len(calls)), bool)
        find_carried(calls.codes, table, excluded, is_carried)
        find_carried(calls.codes, table[is_carried], source.chosen, is_shared)
        found[is_carried] |= ~is_shared[: is_carried.sum()]
    return found


def warn_of_private_sites(origin: str, count: int) -> None:
    if count:
        text = f"{origin}: {count:,} site(s) whose ALT only excluded samples carry are left out with them."
        warn("withdrawn-sites", text, file=origin)


def _without(calls: Calls, dropped: np.ndarray, samples: int) -> Calls:
    """A record that keeps some of its ALTs numbers them afresh, and loses its INFO, which may have a value for each."""
    table, codes, size = calls.table.copy(), [calls.codes], len(calls.codes)
    remarks = calls.remarks.strings() if calls.remarks else []
    for record in np.unique(table[dropped & (table[:, ALTS] > 1), RECORD]).tolist():
        sites = np.flatnonzero(table[:, RECORD] == record)
        gone, left = table[sites[dropped[sites]], TARGET], sites[~dropped[sites]]
        own = calls.record(int(sites[0]), samples)
        own = np.where(np.isin((own >> 1) - 1, gone), 2 + (own & 1), own - 2 * np.searchsorted(gone, (own >> 1) - 1))
        codes.append(own.astype(np.int8).ravel())
        table[left, OFFSET], table[left, ALTS], size = size, table[left, ALTS] - len(gone), size + own.size
        table[left, TARGET] -= np.searchsorted(gone, table[left, TARGET])
        table[left, WIDTH] = np.where(table[left, WIDTH] == PACKED, 2, table[left, WIDTH])
        for site in left.tolist() if remarks else ():
            remarks[site] = remarks[site].rpartition("\t")[0] + "\t."
    changed = replace(calls, table=table, codes=np.concatenate(codes), remarks=Lines.of(remarks) if remarks else None)
    return changed.take(np.flatnonzero(~dropped))
