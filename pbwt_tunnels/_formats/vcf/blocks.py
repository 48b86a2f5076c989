"""The reference blocks of a gVCF: how far each reaches, and whether its calls rest on any read."""

import numpy as np

from pbwt_tunnels._formats.calls import OFFSET, RECORD, WIDTH, Calls
from pbwt_tunnels._formats.vcf.scan import FIELD_BYTES, FIELDS, SPAN, VcfPiece
from pbwt_tunnels._formats.vcf.values import FormatValues

_EVIDENCE = "GQ", "DP", "MIN_DP"


def mark_blocks(calls: Calls, piece: VcfPiece, columns: FormatValues) -> None:
    """Give each its length. Callers write 0/0 even where there are no reads, and such calls are made missing."""
    rows = piece.table[calls.table[:, RECORD]]
    calls.lengths[rows[:, SPAN] > 0] = rows[rows[:, SPAN] > 0, SPAN] - 1
    sites = np.flatnonzero((rows[:, SPAN] > 0) & (rows[:, FIELD_BYTES] > 0) & (calls.table[:, WIDTH] > 0))
    if columns.reading.likelihoods or not len(sites):
        return
    values = columns.values(calls.codes.view(np.uint8), rows[sites][:, [FIELDS, FIELD_BYTES]].copy())
    for key in _EVIDENCE:
        has_key, found = values(key, np.arange(len(sites)), 1)
        places, samples = np.nonzero(found[:, :, 0] == 0)
        offsets, widths = calls.table[sites[has_key][places]][:, [OFFSET, WIDTH]].T
        for slot in range(widths.max(initial=0)):
            cells = (offsets + samples * widths + slot)[slot < widths]
            calls.codes[cells] = np.minimum(calls.codes[cells], 0)
