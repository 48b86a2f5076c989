"""Reading format version 1, in which a contig is one tile. docs/file-format.md describes it."""

import struct
from typing import Any

import numpy as np

from pbwt_tunnels._base.damage import require
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._model.sites import MAX_SITES
from pbwt_tunnels._store.blocks import Block, BlockExtent, Schema, SectionEntry
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.format_2 import checked_contig, checked_height, read_header
from pbwt_tunnels._store.stored_tile import StoredTile, decode_positions

_PREFIX = struct.Struct("<20xIQ")  # after the magic and the version: the header's checksum and size

SECTIONS: Schema = {
    "position_step": np.int64,
    "alleles": np.uint8,
    "repeats": np.int32,
    "ploidy": np.int32,
    "ploidy_changes": np.int64,
    "map_position": np.int64,
    "map_cm": np.float64,
    "label": np.uint64,
    "run_count": np.int32,
    "first_allele": np.uint8,
    **dict.fromkeys(("run_length", "run_head", "run_match", "tunnel_start", "tunnel_length"), np.int32),
    **dict.fromkeys(("leak_count", "leak_gap", "leak_column", "span_patterns", "span_words"), np.int32),
    "pattern_number": np.int32,
    "pattern_change": np.uint64,
}


def read(store: ByteStore) -> tuple[Any, list[Contig]]:
    checksum, size = _PREFIX.unpack(store.read(0, _PREFIX.size))
    header = read_header(store, _PREFIX.size, size, checksum)
    offset, contigs = _PREFIX.size + size, []
    for listed in header["contigs"]:
        entries = [SectionEntry(*listed["sections"][name]) for name in SECTIONS]
        require(all(type(value) is int for entry in entries for value in entry), "its header is malformed")
        block = Block(store, BlockExtent(offset, sum(entry.size for entry in entries), 0), SECTIONS, entries)
        require(0 < block.length("position_step") <= MAX_SITES, "its number of sites is out of range")
        offset += block.extent.size
        require(offset <= store.size, "it is truncated")
        positions, absent = decode_positions(block), np.empty(0, np.int32)
        height = checked_height(block, absent, len(header["samples"]))
        tile = StoredTile(block, height, 0, len(positions), int(positions[0]), int(positions[-1]))
        contigs.append(checked_contig(listed["name"], block, (tile,), absent))
    require(offset == store.size, "there are bytes after its end")
    return header, contigs
