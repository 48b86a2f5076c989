"""Several files with the same samples, read as one."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pbwt_tunnels._files.streams import is_regular
from pbwt_tunnels._formats.calls import (
    ALTS,
    MAX_ALTS,
    OFFSET,
    PACKED,
    RECORD,
    WIDTH,
    Calls,
    GenotypeFile,
    Meta,
    Reading,
    checked_calls,
)
from pbwt_tunnels._formats.detection import open_file
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._kernels.arrays import Int8, Int64, Int64_2d
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.samples import check_same_samples

ORDER_ADVICE = "The files are taken in the order of their names, or of their list, and must not overlap."


def can_reopen(path: str) -> bool:
    return is_regular(path) or os.path.isdir(path)


class JoinedFiles:
    """All the headers are compared first, so that a fault in the last does not cost a whole build."""

    def __init__(self, inputs: Inputs, reading: Reading, samples: Sequence[str], stack: ExitStack) -> None:
        self.origin, self._others, self._reading = inputs.origin, inputs.paths[1:], reading
        self._first_open = stack.enter_context(ExitStack())
        self._first: GenotypeFile | None = self._first_open.enter_context(open_file(inputs.paths[0], reading))
        self.samples, self._first_origin = list(samples or self._first.samples), self._first.origin
        self._listed = self._first.listed_contigs() if reading.regions else []
        self.meta = Meta()
        self.meta.add(self._first.meta)
        for path in filter(can_reopen, self._others):
            with open_file(path, reading) as file:
                check_same_samples(self.samples, self._first_origin, file.samples, file.origin)
                self.meta.add(file.meta)
                self._listed += file.listed_contigs() if reading.regions else []

    def listed_contigs(self) -> list[str]:
        return self._listed

    def calls(self) -> Iterator[Calls]:
        return checked_calls(self.origin, _without_repeats(self._in_turn()), ORDER_ADVICE)

    def _in_turn(self) -> Iterator[Calls]:
        with self._first_open:
            assert self._first
            yield from self._calls_of(self._first)
            self._first = None
        for path in self._others:
            with open_file(path, self._reading) as file:
                yield from self._calls_of(file)

    def _calls_of(self, file: GenotypeFile) -> Iterator[Calls]:
        check_same_samples(self.samples, self._first_origin, file.samples, file.origin)
        place = {name: number for number, name in enumerate(file.samples)}
        order = None if file.samples == self.samples else np.array([place[name] for name in self.samples])
        for calls in file.calls():
            yield replace(calls if order is None else _reordered(calls, order), origin=file.origin)


def _without_repeats(parts: Iterator[Calls]) -> Iterator[Calls]:
    """Chunks that were cut by position may both hold the records at the cut. The first file's are kept."""
    place, origin, at_end = ("", -1), "", Counter[tuple[str, int]]()
    for calls in filter(len, parts):
        kept = np.ones(len(calls), bool)
        if calls.origin != origin and (calls.contig, calls.positions[0]) == place:
            for site in np.flatnonzero(calls.positions == place[1]).tolist():
                kept[site] = at_end[key := (calls.alleles[site], calls.lengths[site])] <= 0
                at_end[key] -= 1
            kept = np.isin(calls.table[:, RECORD], calls.table[kept, RECORD])
        if (end := (calls.contig, calls.positions[-1])) != place:
            place, origin, at_end = end, calls.origin, Counter()
        if calls.origin == origin:
            last = np.flatnonzero(calls.positions == end[1]).tolist()
            at_end.update((calls.alleles[site], calls.lengths[site]) for site in last)
        yield calls if kept.all() else calls.take(np.flatnonzero(kept))


def _reordered(calls: Calls, order: np.ndarray) -> Calls:
    if calls.has_likelihoods:
        return replace(calls, codes=calls.codes.reshape(-1, len(order), 2)[:, order].ravel())
    codes = np.empty_like(calls.codes)
    _gather(calls.codes, calls.table, order, codes)
    notes = {
        key: note if note.phase_sets is None else note._replace(phase_sets=note.phase_sets[order])
        for key, note in calls.notes.items()
    }
    return replace(calls, codes=codes, notes=notes)


@kernel
def _gather(source: Int8, table: Int64_2d, order: Int64, codes: Int8) -> None:
    """Each record keeps its offset, and its sample i becomes the source's sample order[i]."""
    for site in range(len(table)):
        offset, width, before = table[site, OFFSET], table[site, WIDTH], table[max(site - 1, 0)]
        if site and offset == before[OFFSET] and width == before[WIDTH] and table[site, ALTS] == before[ALTS]:
            continue  # another ALT of the last record
        record, out = source[offset:], codes[offset:]
        if width == PACKED:
            out[: 8 * ((len(order) + 31) >> 5)] = 0
            for sample in range(len(order)):
                pair = record[np.uint64(order[sample] >> 2)] >> 2 * (order[sample] & 3) & 3
                out[np.uint64(sample >> 2)] |= pair << 2 * (sample & 3)
            continue
        size = width * (4 if table[site, ALTS] > MAX_ALTS else 1)
        for sample in range(len(order)):
            for byte in range(size):
                out[np.uint64(sample * size + byte)] = record[np.uint64(order[sample] * size + byte)]
