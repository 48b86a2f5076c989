"""Arrays and scikit-allel callsets as a source of calls, a chunk at a time, and a panel as such arrays."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from pbwt_tunnels._arguments import Selection
from pbwt_tunnels._base.checks import is_callset, selection
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._files.encodings import decode
from pbwt_tunnels._formats import array_values
from pbwt_tunnels._formats.calls import Calls, Labels, Reading, Source, checked_calls
from pbwt_tunnels._formats.datasets import GenotypeField, as_callset, by_site
from pbwt_tunnels._formats.likelihoods import KEYS
from pbwt_tunnels._formats.records import CELLS_AT_ONCE, PAD, Records, record_calls, runs_of, split_alts, texts
from pbwt_tunnels._kernels.bits import pack_rows, rows_to_words
from pbwt_tunnels._model.contigs import roles_of
from pbwt_tunnels._model.phase import in_one_order
from pbwt_tunnels._model.samples import check_field, check_height, check_names
from pbwt_tunnels._model.sites import MAX_POSITION, UNKNOWN_ALLELES, check_sites
from pbwt_tunnels._store.alleles import read_alleles
from pbwt_tunnels._store.panel_data import ARRAY, PanelData

ORIGIN = ARRAY
_CELLS_PER_CHUNK = 2**24
_RUN = 4
"""A run of haploid calls has one with so many others on each side."""
_CALLSET_FIELDS = {
    "positions": "variants/POS",
    "contigs": "variants/CHROM",
    "ref": "variants/REF",
    "alt": "variants/ALT",
    "samples": "samples",
    "ids": "variants/ID",
    "ends": "variants/END",
    "lengths": "variants/SVLEN",
}


def as_array(value: Any) -> Any:
    """Something with a shape that can be sliced by site, without reading it."""
    if value is None:
        raise InputError(f"{ORIGIN} is None, which `allel.read_vcf` returns when it finds no record. Check its region.")
    if not hasattr(value := by_site(value), "shape") or hasattr(value, "iloc"):
        try:
            value = np.asarray(value)
        except ValueError:
            raise InputError(f"{ORIGIN} has rows of different lengths. Give every haplotype every site.") from None
    if hasattr(value, "compute_chunk_sizes") and np.isnan(value.shape).any():
        value = value.compute_chunk_sizes()
    if not 1 <= len(value.shape) <= 3 or 0 in value.shape or hasattr(value, "toarray"):
        raise InputError(
            f"{ORIGIN} is a {type(value).__name__} of shape {tuple(value.shape)}. Give a dense, non-empty array of "
            "shape (sites, haplotypes) or (sites, samples, ploidy)."
        )
    if np.dtype(value.dtype).kind not in "biuf":
        raise InputError(f"{ORIGIN} holds {value.dtype} values. Give allele numbers: 0 for REF and 1 for ALT.")
    check_sites(value.shape[0], ORIGIN)
    check_height(int(np.prod(value.shape[1:])), ORIGIN)
    return array_values.zero_filled(value)


def is_unmarked(value: Any) -> bool:
    """Whether an array or a callset holds genotypes, and does not say which are phased."""
    array = as_array(value["calldata/GT"] if is_callset(value) else value)
    return len(array.shape) == 3 and getattr(array, "is_phased", None) is None


def array_source(value: Any, labels: Labels, reading: Reading, as_genotypes: bool, is_padded: bool) -> Source:
    """`as_genotypes`, an array that `is_unmarked` is not simply taken as phased.

    If it `is_padded`, [1, -1] may be haploid.
    `reading` says what a callset's other fields are wanted for.
    """
    fields, sets = {}, None
    if is_callset(value := as_callset(value, (*array_values.KEYS, "PS"))):
        sets = value["calldata/PS"] if "calldata/PS" in value else None  # noqa: SIM401
        fields = {key: value[f"calldata/{key}"] for key in array_values.KEYS if f"calldata/{key}" in value}
        reading = array_values.settled(reading, ORIGIN, fields := array_values.usable(fields))
        if not (keys := [key for key in ((*KEYS, "DP") if reading.likelihoods else ["GT"]) if key in fields]):
            wanted = "'calldata/PL', 'calldata/GL' or 'calldata/AD'" if reading.likelihoods else "'calldata/GT'"
            raise InputError(
                f"the callset has no {wanted}. Read it with that field, or give one contig's group. "
                "For a VCF Zarr store, give its path."
            )
        wanted_labels = {k: key for k, key in _CALLSET_FIELDS.items() if getattr(labels, k) is None and key in value}
        found = {k: array_values.zero_filled(value[key])[:] for k, key in wanted_labels.items()}
        value, labels = fields[keys[0]], labels._replace(**found)
    array = as_array(value)
    names, records = sample_names(array, labels.samples), _records(labels, array.shape)
    if reading.likelihoods:
        parts = _likelihood_calls(array, names, records, array_values.for_likelihoods(reading, fields))
        return Source(ORIGIN, names, checked_calls(ORIGIN, parts))
    # An array cannot mark its phase, and one that tells its depths has come from a caller.
    by_order = is_unmarked(array) and (as_genotypes or bool(reading.weighing and fields.keys() & {"DP", "AD", "PL"}))
    phased = _phased_samples(array) if by_order else None

    def calls() -> Iterator[Calls]:
        for rows, parts in _calls(array, len(names), records, reading.is_panel, phased, is_padded, sets):
            yield from array_values.weighed(reading, names, parts, partial(_part_of, fields, rows), is_zarr=False)

    return Source(ORIGIN, names, checked_calls(ORIGIN, calls()), is_unmarked=is_unmarked(array))


def _part_of(fields: dict[str, Any], rows: slice, key: str) -> np.ndarray | None:
    return np.asarray(fields[key][rows]) if key in fields else None


def sample_names(array: Any, given: Any) -> list[str]:
    columns = array.shape[1] if len(array.shape) > 1 else 1
    if given is None:
        one_sample = len(array.shape) == 2 and hasattr(array, "ploidy")  # a GenotypeVector
        return [str(i) for i in range(1 if one_sample else columns)]
    names = _strings([given] if isinstance(given, str) else given)
    check_names(names, "sample_names=", "Rename one.")
    if columns % len(names) or (len(array.shape) == 3 and columns != len(names)):
        raise InputError(
            f"{ORIGIN} has shape {tuple(array.shape)}, which does not fit {len(names)} samples. It must be "
            "(sites, haplotypes), with as many haplotypes for each sample, or (sites, samples, ploidy)."
        )
    return names


def _records(labels: Labels, shape: Sequence[int]) -> Records:
    sites, positions = shape[0], _positions(labels.positions, shape)
    contigs = _texts("1" if labels.contigs is None else labels.contigs, sites, "contigs")
    if (labels.ref is None) != (labels.alt is None):
        raise InputError("ref= and alt= go together. Give both, or neither.")
    ref, alt = UNKNOWN_ALLELES.split("\t") if labels.ref is None else (labels.ref, labels.alt)
    refs, (counts, alts) = _texts(ref, sites, "ref"), split_alts(_alts(alt, sites))
    ids = texts(_strings(labels.ids)) if np.shape(labels.ids) == (sites,) else None

    def numbers(field: Any, record: int) -> tuple[Any, ...]:
        """scikit-allel writes -1 for a number that the record lacks."""
        return () if field is None else tuple(None if n == -1 else n for n in np.ravel(field[record])[: counts[record]])

    ends, lengths = (given if np.shape(given)[:1] == (sites,) else None for given in (labels.ends, labels.lengths))
    svlen_and_end = None if ends is lengths else lambda record: (numbers(lengths, record), numbers(ends, record))
    return Records(texts(contigs), positions, texts(refs), counts, alts, ids, svlen_and_end)


def _positions(given: Any, shape: Sequence[int]) -> np.ndarray:
    if given is None:
        return np.arange(1, shape[0] + 1)
    positions = np.asarray(array_values.zero_filled(given))
    if positions.shape != (shape[0],):
        transposed = len(shape) == 2 and positions.shape == (shape[1],)
        hint = "It looks transposed: pass its .T." if transposed else "Give one position for each site."
        raise InputError(f"{ORIGIN} has {shape[0]} sites (rows), but positions has shape {positions.shape}. {hint}")
    if (
        positions.dtype.kind not in "iuf"
        or not ((positions >= 0) & (positions <= MAX_POSITION)).all()
        or (positions % 1).any()
    ):
        raise InputError(f"positions must be whole numbers from 0 to {MAX_POSITION:,}, in bp.")
    return positions.astype(np.int64)


def _strings(values: Iterable[Any]) -> list[str]:
    plain = values.tolist() if isinstance(values, np.ndarray) else values
    return [one if type(one) is str else decode(one) if isinstance(one, bytes) else str(one) for one in plain]


def _texts(given: Any, sites: int, what: str) -> list[str]:
    texts = _strings([given]) * sites if np.isscalar(given) else _strings(given)
    if len(texts) != sites:
        raise InputError(f"{ORIGIN} has {sites} sites, but {what} has {len(texts)}. Give one for each site.")
    for text in set(texts):
        check_field(text, "value", f"{what}=")
    return texts


def _alts(given: Any, sites: int) -> list[str]:
    """scikit-allel pads each record's ALTs with empty strings."""
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1]:
        first, *others = (texts(_strings(column)) for column in given.T)
        for column in others:
            has_more = column != ""
            first[has_more] += np.where(first[has_more] == "", "", ",").astype(object) + column[has_more]
        given = np.where(first == "", ".", first)
    elif not np.isscalar(given):
        records = [[alts] if np.isscalar(alts) else alts for alts in given]
        every = iter(_strings(chain.from_iterable(records)))
        given = [",".join(filter(None, islice(every, len(alts)))) or "." for alts in records]
    return _texts(given, sites, "alt")


def called_sites(array: Any) -> np.ndarray:
    """bool, per row: whether any allele in it is called."""
    parts = (_read(array, *chunk)[0] for chunk in _chunks(array))
    return np.concatenate([(values.reshape(len(values), -1) >= 0).any(axis=1) for values in parts])


def _phased_samples(array: Any) -> np.ndarray:
    rising, falling = np.zeros((2, array.shape[1]), np.int64)
    for values, _ in (_read(array, *chunk) for chunk in _chunks(array)):
        first, last = values[:, :, 0], values[:, :, -1]
        rising += ((first >= 0) & (first < last)).sum(axis=0)
        falling += ((last >= 0) & (last < first)).sum(axis=0)
    return ~in_one_order(rising, falling)


def _calls(
    array: Any, samples: int, labels: Records, is_panel: bool, by_sample: np.ndarray | None, is_padded: bool, sets: Any
) -> Iterator[tuple[slice, list[Calls]]]:
    has_pads = isinstance(array, GenotypeField)
    has_been_whole = np.full(samples, len(array.shape) == 3)  # or else each column must stay a haplotype
    for start, end in _chunks(array):
        values, phased = _read(array, start, end)
        phased = phased if by_sample is None else np.tile(by_sample, (end - start, 1))
        values, records = values.reshape(end - start, samples, -1), labels.part(start, end)
        counts = records.counts
        _check_alleles(np.maximum(values, -1) if has_pads else values, counts, start)
        if not counts.all():  # a fault there matters only if the panel has the site
            values = np.where(
                (counts == 0)[:, None, None] & (values != 0) & (values != -1) & (values != PAD), np.int8(1), values
            )
        if is_padded and not has_pads and values.shape[2] > 1 and (values[:, :, -1] < 0).any():
            has_been_whole |= (values[:, :, -1] >= 0).any(axis=0)
            is_padding = np.arange(values.shape[2]) >= _ploidies(array, samples, labels, start, end)[:, :, None]
            values = np.where(is_padding & has_been_whole[:, None], np.int8(PAD), values)
        values = values.astype(np.int8 if counts.max() < 128 else np.int32, copy=False)
        notes = None if sets is None else array_values.phase_sets(np.asarray(sets[start:end]))
        yield slice(start, end), record_calls(records, values, phased, is_panel, notes=notes)


def _ploidies(array: Any, samples: int, labels: Records, start: int, end: int) -> np.ndarray:
    """(these sites, samples). A haploid call is padded as if an allele were missing, but haploid calls come in runs.

    On a sex chromosome, one such call is enough.
    """
    low, high = max(0, start - 2 * _RUN), min(array.shape[0], end + 2 * _RUN)
    is_called = _read(array, low, high)[0].reshape(high - low, samples, -1) >= 0
    counts = (is_called * np.arange(1, is_called.shape[2] + 1, dtype=np.int8)).max(axis=2)
    ploidies, roles = counts.copy(), roles_of(set(labels.contigs[low:high]))
    for first, stop in runs_of(labels.contigs[low:high]):
        for extreme in () if roles[labels.contigs[low + first]].may_be_haploid else (np.max, np.min):
            around = np.pad(ploidies[first:stop], ((_RUN, _RUN), (0, 0)), "symmetric")
            ploidies[first:stop] = extreme([around[shift:][: stop - first] for shift in range(2 * _RUN + 1)], axis=0)
    return np.where(counts, ploidies, is_called.shape[2])[start - low : end - low]


def _likelihood_calls(array: Any, samples: Sequence[str], labels: Records, fields: dict[str, Any]) -> Iterator[Calls]:
    most = 1 + int(labels.counts.max(initial=1))
    if "PL" in fields or "GL" in fields:
        key, needed = "PL" if "PL" in fields else "GL", most * (most + 1) // 2
        if np.shape(fields[key])[-1] < needed:
            warn(
                "short-likelihoods",
                f"the callset's {key} is cut short for records with {most} alleles, so only their first count. Read it "
                f"with allel.read_vcf(..., numbers={{'calldata/{key}': {needed}}}).",
            )
    for start, end in _chunks(array, CELLS_AT_ONCE):
        held = {key: np.asarray(field[start:end]) for key, field in fields.items()}
        yield from array_values.likelihood_calls(labels.part(start, end), samples, held, is_zarr=False)


def _chunks(array: Any, cells: int = 0) -> Iterator[tuple[int, int]]:
    sites, step = array.shape[0], max(64, (cells or _CELLS_PER_CHUNK) // int(np.prod(array.shape[1:])))
    if chunks := getattr(array, "chunks", None):  # whole stored chunks, or each would be unpacked many times
        stored = int(np.max(chunks[0]))
        step = max(stored, step // stored * stored) if stored < 16 * step else step
    return ((start, min(start + step, sites)) for start in range(0, sites, step))


def _read(array: Any, start: int, end: int) -> tuple[np.ndarray, Any]:
    """Allele numbers with -1 where masked or NaN, and which calls are phased, if that is known."""
    chunk = array[start:end]
    values, mask = np.asarray(getattr(chunk, "values", chunk)), getattr(chunk, "mask", None)
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), -1, values)
    if mask is not None and (mask := np.asarray(mask)).any():
        values = np.where(mask if mask.ndim == values.ndim else mask[..., None], np.int8(-1), values)
    phased = getattr(chunk, "is_phased", None)
    return values, None if phased is None else np.asarray(phased, bool).reshape(len(values), -1)


def _check_alleles(values: np.ndarray, alts: np.ndarray, start: int) -> None:
    flat = values.reshape(len(values), -1)
    bad = (flat.min(axis=1) < -1) | (flat.max(axis=1) > alts)
    if values.dtype.kind == "f":
        bad |= (flat != np.floor(flat)).any(axis=1)
    if (bad & (alts > 0)).any():
        site = np.argmax(bad & (alts > 0))
        row = flat[site].astype(float)
        column = np.flatnonzero((row < -1) | (row > alts[site]) | (row != np.floor(row)))[0]
        advice = (
            "Keep biallelic sites, or name every ALT (alt=, or alt_number= of `allel.read_vcf`) to split the others."
            if row[column] > 1 and row[column] == np.floor(row[column])
            else "Give phased allele numbers, not dosages: 0 for REF, 1 for ALT and -1 for missing."
        )
        raise InputError(f"{ORIGIN}: site {start + site}, haplotype {column} has the allele {row[column]:g}. {advice}")


def plain_words(array: Any) -> np.ndarray | None:
    """Words straight from an array in memory that holds only zeros and ones; else None."""
    values = getattr(array, "values", array)
    extras = getattr(array, "mask", None), getattr(array, "is_phased", None)
    if type(values) is not np.ndarray or values.dtype.kind == "f" or any(extra is not None for extra in extras):
        return None
    if values.min() < 0 or values.max() > 1:
        return None
    values = values.reshape(len(values), -1)
    if values.shape[1] >= 16:
        return rows_to_words(pack_rows(values.astype(np.uint8, copy=False)), values.shape[1])
    return np.ascontiguousarray(pack_rows(np.ascontiguousarray(values.T, np.uint8)).T)


def haplotype_array(data: PanelData, haplotypes: Selection, sites: Selection) -> Any:
    import allel

    haplotypes = selection("haplotypes", slice(None) if haplotypes is None else haplotypes, data.samples.n_haplotypes)
    sites = selection("sites", slice(None) if sites is None else sites, data.n_sites)
    return allel.HaplotypeArray(read_alleles(data, haplotypes, sites), copy=False)
