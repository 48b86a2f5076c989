"""Reading a record that changes several bases at once, such as AC>GT, at the panel's SNPs within it."""

import numpy as np

from pbwt_tunnels._formats.calls import ALTS, MAX_ALTS, NO_ALLELE, RECORD, TARGET, WIDTH, Calls
from pbwt_tunnels._intake.queries.site_pairing import Pairs
from pbwt_tunnels._model.sites import MULTI_BASE, Sites, allele_kinds, reduced


def at_snps(calls: Calls, pairs: Pairs, panel: Sites, samples: int) -> tuple[Calls, np.ndarray] | None:
    """Calls for the SNPs that such records type, with the panel's numbers for them. None if there are none.

    A haplotype has the SNP if any of the record's ALTs gives it. A SNP that another record types is left to that.
    """
    if calls.has_likelihoods or not (is_even := allele_kinds(calls.alleles) == MULTI_BASE).any():
        return None
    is_sound = (calls.table[:, ALTS] <= MAX_ALTS) & (calls.table[:, WIDTH] != 0)
    record_of, found = np.full(len(panel), -1), dict[int, list[int]]()
    record_of[pairs.sites] = calls.table[pairs.calls, RECORD]
    for call in np.flatnonzero(is_even & is_sound).tolist():
        for place, bases in enumerate(zip(*calls.alleles[call].upper().split("\t"), strict=False)):
            position, record = calls.positions[call] + place, calls.table[call, RECORD]
            for site in range(*np.searchsorted(panel.positions, [position, position + 1])):
                is_free = record_of[site] in (-1, record) and bases[0] != bases[1]
                if is_free and reduced(panel.alleles[site]) == bases:
                    record_of[site] = record
                    found.setdefault(site, []).append(call)
    paired = dict(zip(pairs.sites.tolist(), pairs.calls.tolist(), strict=True))
    if not (found := {site: own for site, own in sorted(found.items()) if own != [paired.get(site)]}):
        return None
    records = [calls.record(own[0], samples) for own in found.values()]
    codes = np.full((len(found), samples, max(record.shape[1] for record in records)), NO_ALLELE, np.int8)
    for out, record, own in zip(codes, records, found.values(), strict=True):
        has_snp = np.isin((record >> 1) - 1, calls.table[own, TARGET])
        out[:, : record.shape[1]] = np.where(record < 2, record, 2 + 2 * has_snp + (record & 1))
    some = calls.take(np.array([own[0] for own in found.values()]))
    return some.with_codes(np.arange(len(found)), codes), np.array(list(found))
