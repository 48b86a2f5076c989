"""Reading PL, GL or AD in place of genotypes.

The likelihoods of 0, 1 and 2 copies of an allele are those of two haplotypes, each with reads of its own, when it is
not known which has which. So a call is kept as two log odds, in phred: how much each haplotype's reads favour the
allele. The stronger comes first. One read gives a value and a 0, and a haploid call has the same value twice.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from pbwt_tunnels._formats.calls import ALTS, MAX_ALTS, NO_ALLELE, OFFSET, RECORD, TARGET, WIDTH, Calls, Note
from pbwt_tunnels._formats.certainty import END, MISSING, Values
from pbwt_tunnels._formats.symbolic import is_any_other
from pbwt_tunnels._model.contigs import role_of

KEYS = "PL", "GL", "AD", "LPL", "LAD"
SUREST = 127
ONLY_GT = Note(blank="it has genotypes alone")
_LOCAL = {"PL": "LPL", "AD": "LAD"}
_DEPTHS = "DP", "MIN_DP"
_WRONG_BASES = 0.005
"""AD does not say how sure its reads are."""

_MOST_PHRED = 255
_RULES = {
    "PL": "PL is -10 log10 of a likelihood, so it is a number of 0 or more",
    "GL": "GL is log10 of a likelihood, so it is a number of 0 or less",
    "AD": "AD counts reads, so it is a number of 0 or more",
}


def with_log_odds(calls: Calls, samples: Sequence[str], values: Values) -> Calls:
    """Each record's codes say only who has reads, and their ploidy. They are followed by each allele's log odds."""
    begins = calls.table[:, TARGET] == 1
    numbers, alleles = calls.table[begins, RECORD], calls.table[begins, ALTS] + 1
    alleles[alleles > MAX_ALTS + 1] = 0  # whose likelihoods run to thousands
    first_row = np.append(0, np.cumsum(1 + np.maximum(alleles, 2)))
    rows = np.zeros((first_row[-1], len(samples), 2), np.int8)
    ploidy, told = np.zeros((2, len(numbers), len(samples)), np.int8)
    notes = {key: Note(note.fault) for key, note in calls.notes.items() if note.fault}
    is_left, is_bare = alleles > 0, alleles > 0
    for count, key in product(np.unique(alleles[is_left]).tolist(), ("PL", "GL", "AD", "GT")):
        some = np.flatnonzero(is_left & (alleles == count) & (count > 1 or key in ("AD", "GT")))
        has_key, found = _values_of(key, count, values, numbers[some])
        if not len(some := some[has_key]):
            continue
        is_bare[some] &= key == "GT" and ~values("DP", numbers[some], 1)[0]
        own_told, key = _told_ploidy(values, numbers[some], len(samples)), key if key != "GT" else "AD"
        is_new = ploidy[some] == 0  # a later key serves the calls that the earlier ones leave blank
        found[~is_new] = MISSING
        own_ploidy, faults = _checked(key, count, found, own_told)
        for place, (sample, why) in faults.items():
            if is_new[place].all():
                notes[int(numbers[some[place]])] = Note(f"sample {samples[sample]!r} {why}")
        log_odds = _log_odds(key, count, found[:, :, :-1], own_ploidy == 1)
        is_new &= (own_ploidy > 0) & log_odds.any(axis=(1, 3))
        rows[first_row[some, None] + 1 + np.arange(log_odds.shape[1])] |= log_odds * is_new[:, None, :, None]
        ploidy[some] += own_ploidy * is_new
        told[some] |= (own_told | (key == "AD")) * is_new
        is_left[some] = (ploidy[some] == 0).any(axis=1)
    for key in _DEPTHS:  # callers write likelihoods even where there are no reads
        has_key, found = values(key, numbers, 1)
        record, sample = np.nonzero(found[:, :, 0] == 0)
        for row in range(1, 1 + max(2, alleles.max(initial=0)) if len(record) else 0):
            own = np.flatnonzero(has_key)[record]
            rows[np.minimum(first_row[own] + row, first_row[own + 1] - 1), sample] = 0
    if not role_of(calls.contig).may_be_haploid and len(odd := _odd_ploidies(ploidy, told)):
        place, sample = odd[0]
        why = "has too few or too many likelihoods for the ploidy that it has at the records around. Correct it."
        notes.setdefault(int(numbers[place]), Note(f"sample {samples[sample]!r} {why}"))
    notes = dict.fromkeys(numbers[is_bare & ploidy.any(axis=1)].tolist(), ONLY_GT) | notes
    table, record = calls.table.copy(), np.cumsum(begins) - 1
    table[alleles[record] == 0, ALTS : TARGET + 1] = 1
    _fill_from_any_other(calls, record, first_row[record] + 1 + table[:, TARGET], rows)
    has_reads = np.logical_or.reduceat(rows[:, :, 0] != 0, first_row[:-1])
    rows[first_row[:-1], :, 0] = 2 * has_reads
    rows[first_row[:-1], :, 1] = np.where(has_reads & (ploidy == 1), np.int8(NO_ALLELE), rows[first_row[:-1], :, 0])
    table[:, OFFSET], table[:, WIDTH] = rows[0].size * first_row[record], 2
    return replace(calls, table=table, codes=rows.ravel(), notes=notes, has_likelihoods=True)


def log_odds_of(calls: Calls, samples: int, chosen: np.ndarray) -> np.ndarray:
    """int8 (sites, chosen samples, 2): for the allele that each site stands for."""
    first = calls.table[:, OFFSET] // 2 + samples * (1 + calls.table[:, TARGET])
    return calls.codes.view(np.int16)[first[:, None] + chosen].view(np.int8).reshape(len(calls), -1, 2)


def _values_of(key: str, alleles: int, values: Values, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `Values`, with one more than these records need. GT gives the AD that its call and its DP imply."""
    if key == "GT":
        return _implied_depths(alleles, values, records)
    has_key, found = values(key, records, width := 1 + (alleles if key == "AD" else alleles * (alleles + 1) // 2))
    if key not in _LOCAL or has_key.all():
        return has_key, found
    is_local, local = values(_LOCAL[key], records[~has_key], width)
    if not is_local.any():
        return has_key, found
    has_list, listed = values("LAA", records[~has_key][is_local], alleles)
    whole, some = np.empty((len(records), *found.shape[1:]), np.float32), np.flatnonzero(~has_key)[is_local][has_list]
    whole[has_key], whole[some] = found, _from_local(key, alleles, local[has_list], listed)
    has_key[some] = True
    return has_key, whole[has_key]


def _from_local(key: str, alleles: int, local: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """LAA lists each sample's own ALTs. The reads hardly allow any other. A call without an ALT has no likelihoods."""
    numbers = np.pad(np.where((listed >= 1) & (listed < alleles), listed, -1), ((0, 0), (0, 0), (1, 0))).astype(int)
    places = numbers[:, :, :alleles]
    whole = np.full(local.shape, 0 if key == "AD" else _MOST_PHRED, np.float32)
    if key == "PL":
        one, other = (places[:, :, side] for side in np.tril_indices(alleles))
        high, low = np.maximum(one, other), np.minimum(one, other)
        is_haploid = (local < END).sum(axis=2, keepdims=True) == (places >= 0).sum(axis=2, keepdims=True)
        singles = np.pad(places, ((0, 0), (0, 0), (0, high.shape[2] - alleles)), constant_values=-1)
        high, low = np.where(is_haploid, singles, high), np.where(is_haploid, singles, low)
        places = np.where(low < 0, -1, high * (high + 1) // 2 + low)
    np.put_along_axis(whole, places, local[:, :, :-1], axis=2)
    whole[(local[:, :, 0] >= MISSING) | ((key == "PL") & (local[:, :, 1] >= MISSING))] = MISSING
    whole[:, :, -1] = END
    return whole


def _implied_depths(alleles: int, values: Values, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A call without DP rests on at least a read of each of its alleles."""
    has_key, calls = values("GT", records, 2)
    depths = np.ones(calls.shape[:2], np.float32)
    for key in _DEPTHS:
        has_depth, found = values(key, records[has_key], 1)
        depths[has_depth] = np.where(
            (found[:, :, 0] >= 0) & (found[:, :, 0] < MISSING), found[:, :, 0], depths[has_depth]
        )
    is_read = (calls[:, :, None] == np.arange(alleles + 1, dtype=np.float32)[:, None]).any(axis=3)
    reads = is_read * np.ceil(depths / np.maximum(is_read.sum(axis=2), 1, dtype=np.float32))[:, :, None]
    reads[:, :, -1] = END
    return has_key, reads


def _fill_from_any_other(calls: Calls, record: np.ndarray, row: np.ndarray, rows: np.ndarray) -> None:
    """Where files were merged, a sample has no values for an ALT that only others had. Arrays are per site."""
    others, other_row = is_any_other(calls.alleles), np.full(record[-1] + 1, -1)
    other_row[record[others]] = row[others]
    named = np.flatnonzero((other_row[record] >= 0) & (other_row[record] != row))
    own = rows[row[named]]
    rows[row[named]] = np.where(own[:, :, :1] == 0, rows[other_row[record[named]]], own)


def _told_ploidy(values: Values, records: np.ndarray, samples: int) -> np.ndarray:
    """By GT, or 0."""
    has_key, calls = values("GT", records, 3)
    ploidy = np.zeros((len(records), samples), np.int8)
    ploidy[has_key] = _over(np.add, (calls != END).view(np.int8)) * (calls[:, :, 0] < MISSING)
    return ploidy


def _over(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Along the last axis, which is too short for NumPy to be quick."""
    return functools.reduce(operation, np.moveaxis(values, -1, 0))


def _checked(key: str, alleles: int, values: np.ndarray, told: np.ndarray) -> tuple[np.ndarray, dict[int, tuple]]:
    """Each call's ploidy, or 0 if it has no values. Also, for each record at fault, a sample and what is wrong."""
    counts, whole = _over(np.add, (values != END).astype(np.int16)), values.shape[2] - 1
    is_blank = _over(np.logical_and, values >= MISSING)
    ploidy = np.where(told > 0, told, np.int8(2) if key == "AD" else np.int8(2) - (counts == alleles)) * ~is_blank
    is_miscounted = (counts != whole) & ((counts != alleles) | (ploidy > 1)) & ~is_blank
    is_sound = (values == MISSING) | (values == END) | (values <= 0 if key == "GL" else (values >= 0) & (values < END))
    is_wrong, faults = is_miscounted | (ploidy > 2) | ~_over(np.logical_and, is_sound), {}
    for record in np.flatnonzero(is_wrong.any(axis=1)).tolist():
        call = record, (sample := int(is_wrong[record].argmax()))
        if ploidy[call] > 2:
            why = "has more than two alleles. Only haploid and diploid samples are modelled: remove it from the file."
        elif is_miscounted[call]:
            found = f"over {whole}" if counts[call] > whole else counts[call]
            haploid = "" if key == "AD" else f", or {alleles} with a haploid GT"
            why = f"has {found} {key} value(s), where {alleles} allele(s) need {whole}{haploid}. Correct the record."
        else:
            value = values[call][~is_sound[call]][0]
            found = "a value that is not a number" if np.isnan(value) else f"the value {value:g}"
            why = f"has {found} in {key}. {_RULES[key]}, or a dot if there are no reads. Correct the record."
        faults[record] = sample, why
    values[is_wrong] = MISSING
    # A haploid call may come with a diploid's likelihoods, of which those of the homozygotes count.
    if key != "AD" and (is_long := (ploidy == 1) & (counts == whole)).any():
        values[is_long, :alleles] = values[is_long][:, np.cumsum(np.arange(1, alleles + 1)) - 1]
    return ploidy, faults


def _odd_ploidies(ploidy: np.ndarray, told: np.ndarray) -> np.ndarray:
    """The records and samples whose count of values says that they have the ploidy that they mostly have not."""
    usual = np.int8(1) + ((ploidy == 2).sum(axis=0) >= (ploidy == 1).sum(axis=0))
    return np.argwhere((ploidy > 0) & (ploidy != usual) & (told == 0))


def _log_odds(key: str, alleles: int, values: np.ndarray, is_haploid: np.ndarray) -> np.ndarray:
    """int8 (records, alleles, samples, 2). Each allele is weighed against the likeliest way to lack it."""
    if key == "AD":
        values = np.pad(np.where(values < MISSING, values, 0), ((0, 0), (0, 0), (0, max(0, 2 - alleles))))
        depth = _over(np.add, values)
        wrong, right = -10 * np.log10([_WRONG_BASES, 1 - _WRONG_BASES], dtype=np.float32)
    elif key == "GL":
        values = np.where(values < MISSING, -10 * values.clip(-1e9, 0), MISSING)
    log_odds = np.empty((len(values), max(alleles, 2), values.shape[1]), np.int16)
    for allele in range(log_odds.shape[1]):
        if key == "AD":
            own, rest = values[:, :, allele], depth - values[:, :, allele]
            costs = [own * wrong + rest * right, depth * np.float32(10 * np.log10(2)), own * right + rest * wrong]
        else:
            copies = (np.array(np.tril_indices(alleles)) == allele).sum(axis=0)
            costs = [_over(np.minimum, values[:, :, copies == count]) for count in range(3)]
            if is_haploid.any():
                costs[0][is_haploid] = _over(np.minimum, np.delete(values[is_haploid][:, :alleles], allele, axis=1))
                costs[2][is_haploid] = values[is_haploid][:, allele]
        log_odds[:, allele] = _from_costs(costs, is_haploid)
    return log_odds[..., None].view(np.int8)


def _from_costs(costs: list[np.ndarray], is_haploid: np.ndarray) -> np.ndarray:
    """Each pair of log odds as one int16, from the phreds of 0, 1 and 2 copies."""
    none, one, two = costs
    is_known = (np.maximum(none, two) < MISSING) & (is_haploid | (one < MISSING))
    best = np.minimum(np.minimum(none, two), np.where(is_haploid, MISSING, one))
    none, one, two = ((np.minimum(cost - best, _MOST_PHRED) + 0.5).astype(np.int32) for cost in costs)
    pairs = _pairs()[none - one + _MOST_PHRED, none - two + _MOST_PHRED] if not is_haploid.all() else 0
    return (
        np.where(is_haploid, np.clip(none - two, -SUREST, SUREST).astype(np.uint8) * np.uint16(257), pairs) * is_known
    )


@functools.cache
def _pairs() -> np.ndarray:
    """By how much likelier one copy is than none, and two. The log odds are the roots of a quadratic."""
    one, two = np.ix_(*[10.0 ** (np.arange(-_MOST_PHRED, _MOST_PHRED + 1) / 10)] * 2)
    # Reads cannot make both homozygotes likelier than that, though rounding can.
    higher = np.maximum(one + np.sqrt(np.maximum(one * one - two, 0)), np.sqrt(two))
    log_odds = np.rint(10 * np.log10(np.stack([higher, two / higher], axis=2)) + 1e-3).clip(-SUREST, SUREST)
    log_odds = np.where(np.abs(log_odds[:, :, :1]) < np.abs(log_odds[:, :, 1:]), log_odds[:, :, ::-1], log_odds)
    return log_odds.astype(np.int8, order="C").view(np.uint16)[:, :, 0]
