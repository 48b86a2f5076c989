"""Sample names, and how their haplotypes are numbered."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import MAX_NAME, check_name
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._model.ploidy import Ploidy

MAX_HAPLOTYPES = 2**24


class Samples:
    """Each sample has as many haplotypes as on the contig where it has most.

    A sample's ploidy where it has no call at all is a guess, which counts only if there is nothing else.
    """

    def __init__(self, names: Sequence[str], contigs: Iterable[Ploidy]) -> None:
        self.names = tuple(names)
        called, guessed = np.zeros((2, len(names)), np.int64)
        for ploidy in contigs:
            np.maximum(guessed, ploidy.copies, out=guessed)
            uncalled = ploidy.absent_counts == ploidy.copies if len(ploidy.absent) else False
            np.maximum(called, np.where(uncalled, 0, ploidy.copies), out=called)
        self.ploidy = np.where(called, called, guessed)
        self.first = np.concatenate([[0], np.cumsum(self.ploidy)])
        self.n_haplotypes = int(self.first[-1])

    @cached_property
    def sample_of(self) -> np.ndarray:
        """For each haplotype, its sample's number."""
        return np.repeat(np.arange(len(self.ploidy)), self.ploidy)

    @cached_property
    def hap_of(self) -> np.ndarray:
        """For each haplotype, its number within its sample, from 1."""
        return np.arange(self.n_haplotypes) - self.first[self.sample_of] + 1

    @cached_property
    def name_array(self) -> np.ndarray:
        return np.array(self.names, dtype=object)

    def members(self, contig: Ploidy) -> np.ndarray:
        """The haplotypes that exist on a contig."""
        return contig.called_columns(self.ploidy).astype(np.int32)


def check_names(names: Sequence[str], origin: str, advice: str = "Rename one, as with `bcftools reheader -s`.") -> None:
    check_name(max(names, key=len, default=""), "sample name", origin)
    check_stored_names(names, origin, advice)


def check_stored_names(names: Sequence[str], origin: str, advice: str = "") -> None:
    """Release 3 stored names of any length."""
    if not names:
        raise InputError(f"{origin}: there are no samples. Give a file with genotype columns, not sites alone.")
    check_height(len(names), origin)
    for name in names:
        check_field(name, "sample name", origin)
    if len(set(names)) < len(names):
        twice = next(name for name, count in Counter(names).items() if count > 1)
        raise InputError(f"{origin}: sample {twice!r} is named twice. {advice}")


def check_same_samples(names: Sequence[str], origin: str, others: Sequence[str], other_origin: str) -> None:
    """In any order."""
    ours, theirs = set(names), set(others)
    if ours == theirs:
        return
    lacking, extra = [name for name in names if name not in theirs], [name for name in others if name not in ours]
    faults = [f"{verb} {list_names(some)}" for verb, some in (("lacks", lacking), ("adds", extra)) if some]
    raise InputError(
        f"{other_origin}: its samples are not those of {origin}: it {' and '.join(faults)}. Give the files the same "
        "samples (`bcftools view -S`), or join their samples with `pbwt-tunnels merge FILE FILE`."
    )


def check_field(text: str, what: str, origin: str) -> None:
    """Refuse text that could not be written back as one field of a VCF or a table."""
    if not text or not (text.isprintable() or _is_plain(text)):
        raise InputError(
            f"{origin}: the {what} {text[:MAX_NAME]!r} is empty or holds a tab or control character. Change it."
        )


def _is_plain(text: str) -> bool:
    return not any(letter < " " or "\ud800" <= letter <= "\udfff" for letter in text)


def check_height(haplotypes: int, origin: str) -> None:
    if haplotypes > MAX_HAPLOTYPES:
        raise InputError(
            f"{origin}: {haplotypes:,} haplotypes are more than the limit of {MAX_HAPLOTYPES:,}. Split the samples."
        )
