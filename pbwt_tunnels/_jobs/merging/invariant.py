"""Records without ALT, which PLINK writes where all of a batch's calls are alike. Another panel may vary there."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._formats.calls import PACKED, WIDTH, Calls, Source
from pbwt_tunnels._formats.symbolic import has_alt, is_any_other
from pbwt_tunnels._intake.codes import find_missing
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._model.sites import Sites

Invariant = dict[str, Spool[Sites]]


def set_apart(source: Source, request: Request, store: ByteStore) -> tuple[Source, Invariant]:
    """The source as a panel's, and by contig those records, once it has been read.

    One with missing calls counts only if they are to be filled in.
    """
    chosen = source.chosen
    found: Invariant = defaultdict(lambda: Spool(store))
    fills = request.missing in ("auto", "major")

    def called(calls: Calls) -> Calls:
        is_missing, in_bytes = np.zeros((len(calls), len(chosen)), np.uint8), calls.table[:, WIDTH] != PACKED
        own = is_missing[in_bytes]
        find_missing(calls.codes, calls.table[in_bytes], chosen, own)
        is_missing[in_bytes] = own
        return calls.take(np.flatnonzero(~(is_missing.all(axis=1) if fills else is_missing.any(axis=1))))

    def named() -> Iterator[Calls]:
        for calls in source.calls:
            is_bare = has_alt(calls.alleles, ".")
            is_usable = is_bare & (calls.lengths == 0)
            is_usable[[site for site, note in calls.noted() if note.fault]] = False
            if is_usable.any() and len(bare := called(calls.take(np.flatnonzero(is_usable)))):
                found[calls.contig].append(bare.sites(np.zeros(len(bare), np.int32)))
            is_site = ~(is_bare | is_any_other(calls.alleles))
            if is_site.any():
                yield calls if is_site.all() else calls.take(np.flatnonzero(is_site))

    return source._replace(calls=named()), found
