"""A tile as it is kept: its index and its sites, compressed in one block."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.damage import require, within
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._index.build import BuiltTile
from pbwt_tunnels._index.columns import count_minor
from pbwt_tunnels._index.tile import STORED, UNPACKED_BYTES, UNPACKED_BYTES_PER_HAPLOTYPE
from pbwt_tunnels._kernels.bits import n_words
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import MAX_POSITION, Sites
from pbwt_tunnels._store.blocks import Block, Schema, naming_damage

SECTIONS: Schema = {
    "position_step": np.int64,
    "alleles": np.uint8,
    "repeats": np.int32,
    "ids": np.uint8,
    "allele_length": np.int64,
    **STORED,
}


class Sizes(NamedTuple):
    """What a search of a tile passes over, for each of its sites."""

    sites: float  # that are stored
    steps: float  # columns outside tunnels, and tunnels
    runs: float
    pattern_values: float


@dataclass(eq=False)
class StoredTile:
    block: Block
    height: int
    first: int  # the contig's sites before it
    n_sites: int
    first_position: int
    last_position: int
    checked: bool = False  # whether its arrays' lengths are known to fit each other

    @classmethod
    def written(cls, store: ByteStore, height: int, built: BuiltTile, sites: Sites) -> "StoredTile":
        arrays = {
            "position_step": np.diff(sites.positions, prepend=0),
            "alleles": sites.alleles.array[:-1],
            "repeats": sites.repeats,
            "ids": sites.ids.array[:-1],
            "allele_length": sites.lengths,
        }
        block = Block.written(store, SECTIONS, arrays | built.stored)
        return cls(block, height, built.first, built.n_sites, int(sites.positions[0]), int(sites.positions[-1]), True)

    @property
    def whole(self) -> "StoredTile":
        """Itself, unless some of its sites are left out."""
        return self

    @property
    def is_format_1(self) -> bool:
        """Then it is a whole contig, and has no IDs or lengths."""
        return "ids" not in self.block

    @property
    def unpacked_bytes(self) -> int:
        with naming_damage(self.block.store):
            tables = sum(size * self.block.length(name) for name, size in UNPACKED_BYTES.items())
        return tables + UNPACKED_BYTES_PER_HAPLOTYPE * self.height

    @property
    def pattern_bytes(self) -> int:
        with naming_damage(self.block.store):
            return sum(UNPACKED_BYTES[name] * self.block.length(name) for name in ("pattern_number", "pattern_change"))

    @contextmanager
    def arrays(self) -> Iterator[Block]:
        with naming_damage(self.block.store):
            if not self.checked:
                _check_lengths(self.block, self.height, self.first, self.n_sites)
                self.checked = True
            yield self.block

    def verify(self) -> None:
        with naming_damage(self.block.store):
            for name in self.block:
                self.block.frame(name)
        self.sites()

    def copied_to(self, store: ByteStore) -> "StoredTile":
        with naming_damage(self.block.store):
            return replace(self, block=self.block.copied_to(store))

    def positions(self) -> np.ndarray:
        with self.arrays() as block:
            positions = decode_positions(block)
            ends = positions[0], positions[-1]
            require(ends == (self.first_position, self.last_position), "a tile's positions are not those listed")
        return positions

    def sites(self) -> Sites:
        positions, count = self.positions(), self.n_sites
        with self.arrays() as block:
            text = block["alleles"].tobytes() + b"\n"
            require(text.count(b"\n") == text.count(b"\t") == count, "its alleles do not fit its sites")
            if self.is_format_1:
                return Sites(positions, Lines(text), block["repeats"], Lines.dots(count), np.zeros(count, np.int64))
            ids = block["ids"].tobytes() + b"\n"
            require(ids.count(b"\n") == count, "its IDs do not fit its sites")
            return Sites(positions, Lines(text), block["repeats"], Lines(ids), block["allele_length"])

    def label(self) -> np.ndarray:
        """`major_alleles` as words."""
        with self.arrays() as block:
            return block["label"]

    def run_counts(self) -> np.ndarray:
        with self.arrays() as block:
            return block["run_count"]

    def minor_counts(self) -> np.ndarray:
        with self.arrays() as block:
            return count_minor(block, self.height)

    def sizes(self) -> Sizes:
        with self.arrays() as block:
            steps = self.n_sites - int(block["tunnel_length"].sum()) + block.length("tunnel_length")
            values = block.length("pattern_number") + block.length("pattern_change")
            return Sizes(*(size / self.n_sites for size in (self.n_sites, steps, block.length("run_head"), values)))

    def major_alleles(self) -> np.ndarray:
        """uint8 per site: the commoner allele, REF where they tie."""
        return np.unpackbits(self.label().view(np.uint8), count=self.n_sites, bitorder="little")


def decode_positions(block: Block) -> np.ndarray:
    steps = block["position_step"]
    require(within(steps, 0, MAX_POSITION) and steps.sum(dtype=float) <= MAX_POSITION, "a position is out of range")
    return np.cumsum(steps, out=steps)


def _check_lengths(block: Block, height: int, first: int, sites: int) -> None:
    """Every array has the length that the others imply. Their values are checked as they are unpacked."""

    def require_counts(count: int, *names: str) -> None:
        for name in filter(block.__contains__, names):
            require(block.length(name) == count, f"its {name} section has the wrong length")

    require_counts(sites, "position_step", "repeats", "allele_length", "run_count", "first_allele")
    require_counts(n_words(sites), "label")
    require_counts(height if first else 0, "mouth_haplotype", "mouth_match")
    require_counts(block.length("tunnel_start"), "tunnel_length", "leak_count")
    require_counts(block.length("span_words"), "span_patterns")
    runs, alleles, leaks = block["run_count"], block["first_allele"], block["leak_count"]
    require(within(runs, 1, height) and within(alleles, 0, 1), "a column is malformed")
    require_counts(runs.sum(dtype=np.int64), "run_length", "run_head", "run_match")
    starts, lengths = block["tunnel_start"], block["tunnel_length"]
    ends = starts.astype(np.int64) + lengths
    in_order = (np.append(starts, sites) >= np.append(0, ends)).all()
    sound = in_order and within(lengths, 2, 64) and (starts >> 6 == (ends - 1) >> 6).all()
    require(sound and within(leaks, 0, height), "a tunnel is malformed")
    require_counts(leaks.sum(dtype=np.int64), "leak_gap", "leak_column")
    patterns, words = block["span_patterns"], block["span_words"]
    sound = within(patterns, 1, height) and within(words, 1, 64) and words.sum(dtype=np.int64) == n_words(sites)
    require(sound, "a span is malformed")
    require_counts(len(words) * height, "pattern_number")
    require_counts(patterns.astype(np.int64) @ words, "pattern_change")
