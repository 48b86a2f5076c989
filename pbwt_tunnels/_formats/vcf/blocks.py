"""What a record's fields add to its genotypes: how far a gVCF's block reaches, and how sure each call is."""

import numpy as np

from pbwt_tunnels._formats.calls import ALTS, MAX_ALTS, OFFSET, RECORD, TARGET, WIDTH, Calls
from pbwt_tunnels._formats.certainty import MISSING
from pbwt_tunnels._formats.vcf.scan import FIELD_BYTES, FIELDS, SPAN, VcfPiece
from pbwt_tunnels._formats.vcf.values import FormatValues

_EVIDENCE = "GQ", "DP", "MIN_DP"
_CALLS_AT_ONCE = 2**17


def mark_blocks(calls: Calls, piece: VcfPiece, columns: FormatValues) -> None:
    """Give each its length. Callers write 0/0 even where there are no reads, and such calls are made missing."""
    rows, has_likelihoods = piece.table[calls.table[:, RECORD]], columns.reading.likelihoods
    calls.lengths[rows[:, SPAN] > 0] = rows[rows[:, SPAN] > 0, SPAN] - 1
    spans = calls.table[:, [OFFSET, WIDTH]] if has_likelihoods else rows[:, [FIELDS, FIELD_BYTES]]
    sites = np.flatnonzero((rows[:, SPAN] > 0) & (spans[:, 1] > 0) & (calls.table[:, WIDTH] > 0))
    values = columns.values(calls.codes.view(np.uint8), spans[sites].copy())
    has_key, found = values("LEN", np.arange(len(sites)), 1)
    # Samples' blocks may differ in length, and the record speaks for them all only as far as the shortest.
    shortest = np.where(found[:, :, 0] >= 1, found[:, :, 0], MISSING).min(axis=1)
    calls.lengths[sites[has_key][shortest < MISSING]] = shortest[shortest < MISSING].clip(max=2**31) - 1
    for key in () if has_likelihoods else _EVIDENCE:
        has_key, found = values(key, np.arange(len(sites)), 1)
        places, samples = np.nonzero(found[:, :, 0] == 0)
        offsets, widths = calls.table[sites[has_key][places]][:, [OFFSET, WIDTH]].T
        for slot in range(widths.max(initial=0)):
            cells = (offsets + samples * widths + slot)[slot < widths]
            calls.codes[cells] = np.minimum(calls.codes[cells], 0)


def weigh_calls(calls: Calls, piece: VcfPiece, columns: FormatValues) -> None:
    """Those of the other records whose fields were kept."""
    assert columns.reading.weighing
    table = calls.table[
        (calls.table[:, TARGET] == 1) & (calls.table[:, WIDTH] > 0) & (calls.table[:, ALTS] <= MAX_ALTS)
    ]
    rows = piece.table[table[:, RECORD]]
    places = table[(rows[:, SPAN] == 0) & (rows[:, FIELD_BYTES] > 0)][:, [RECORD, OFFSET, WIDTH]].copy()
    values = columns.values(calls.codes.view(np.uint8), piece.table[:, [FIELDS, FIELD_BYTES]].copy())
    for start in range(0, len(places), step := max(1, _CALLS_AT_ONCE // len(columns.samples))):
        columns.reading.weighing.apply(columns.samples, calls.codes, places[start : start + step], values)
