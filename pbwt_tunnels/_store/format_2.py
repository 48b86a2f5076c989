"""Format version 2: tiles as they were built, and then a directory of them. docs/file-format.md describes it."""

import json
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import zstandard
from isal.isal_zlib import crc32

from pbwt_tunnels._base.damage import require, within
from pbwt_tunnels._base.limits import MAX_PLOIDY
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.samples import MAX_HAPLOTYPES, check_field, check_stored_names
from pbwt_tunnels._model.sites import MAX_POSITION, MAX_SITES
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store import sections, stored_tile
from pbwt_tunnels._store.blocks import Block, BlockExtent, Schema
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.stored_tile import StoredTile

MAGIC = b"\x89PBWT-TUNNELS\r\n\x1a"
PREFIX = MAGIC + struct.pack("<I", 2)
_END = b"PBWT-END"
_TRAILER = struct.Struct("<QI8s")  # the header's size, its checksum, and _END

SECTIONS: Schema = {
    "ploidy": np.int32,
    "ploidy_changes": np.int64,
    "absent": np.int32,
    "map_position": np.int64,
    "map_cm": np.float64,
    "tiles": np.int64,
}


def directory(data: PanelData, extents: Iterator[BlockExtent], offset: int) -> ByteStore:
    """All that follows the tiles, which lie at `extents`, contig by contig, and end at `offset`."""
    store, contigs = ByteStore(), []
    for contig in data.contigs:
        genetic_map = contig.genetic_map or GeneticMap(np.empty(0), np.empty(0))
        arrays = {
            "ploidy": contig.ploidy.copies,
            "ploidy_changes": contig.ploidy.changes.ravel(),
            "absent": contig.ploidy.absent,
            "map_position": genetic_map.positions,
            "map_cm": genetic_map.cm,
            "tiles": np.ravel([[*next(extents), t.n_sites, t.first_position, t.last_position] for t in contig.tiles]),
        }
        extent = Block.written(store, SECTIONS, arrays).extent
        length = {"length": contig.length} if contig.length else {}
        plain = {"plain": True} if _is_plain(data, data.surveys[contig.name]) else {}
        place = extent._replace(offset=offset + extent.offset)
        contigs.append({"name": contig.name, "block": place, **length, **plain})
    header = json.dumps({"tunnels": data.tunnels, "samples": data.samples.names, "contigs": contigs}).encode()
    header = zstandard.compress(header)
    store.append(header + _TRAILER.pack(len(header), crc32(header), _END))
    return store


def _is_plain(data: PanelData, survey: Survey) -> bool:
    return (survey.is_plain or data.rules.ploidy == "auto") and not (len(survey.unphased) or len(survey.homozygous))


def read(store: ByteStore) -> tuple[Any, list[Contig]]:
    size, checksum, end = _TRAILER.unpack(store.read(store.size - _TRAILER.size, _TRAILER.size))
    require(end == _END, "it is truncated, or there are bytes after its end")
    offset = store.size - _TRAILER.size - size
    header = read_header(store, offset, size, checksum)
    contigs, extents = [], []
    for listed in header["contigs"]:
        require(all(type(value) is int for value in listed["block"]), "its header is malformed")
        block = Block(store, BlockExtent(*listed["block"]), SECTIONS)
        absent = block["absent"]
        tiles = _tiles(block, checked_height(block, absent, len(header["samples"])))
        require(type(length := listed.get("length", 0)) is int and length >= 0, "its header is malformed")
        contig = checked_contig(listed["name"], block, tiles, absent)
        contigs.append(
            replace(contig, length=length, survey=Survey(contig.ploidy, is_plain=listed.get("plain") is True))
        )
        extents += [block.extent, *(tile.block.extent for tile in tiles)]
    # With no gap between the blocks, every byte is under a checksum.
    extents.sort()
    starts, ends = [extent.offset for extent in extents], [extent.offset + extent.size for extent in extents]
    require([*starts, offset] == [len(PREFIX), *ends], "its parts do not fill it")
    return header, contigs


def _tiles(block: Block, height: int) -> tuple[StoredTile, ...]:
    rows = block["tiles"].reshape(-1, 6)
    sites, positions = rows[:, 3], rows[:, 4:].ravel()
    sound = len(rows) and within(sites, 1, MAX_SITES) and sites.sum() <= MAX_SITES and not (sites[:-1] % 64).any()
    require(sound, "its number of sites is out of range")
    require(within(positions, 0, MAX_POSITION) and (np.diff(positions) >= 0).all(), "a position is out of range")
    return tuple(
        StoredTile(Block(block.store, BlockExtent(*row[:3]), stored_tile.SECTIONS), height, first, *row[3:])
        for row, first in zip(rows.tolist(), (np.cumsum(sites) - sites).tolist(), strict=True)
    )


def read_header(store: ByteStore, offset: int, size: int, checksum: int) -> Any:
    frame = store.read(offset, size)
    require(crc32(frame) == checksum, "its header fails its checksum")
    header = json.loads(sections.expand(frame).tobytes())
    require(isinstance(header["samples"], list) and isinstance(header["tunnels"], bool), "its header is malformed")
    require(header["contigs"], "it has no contig")
    check_stored_names(header["samples"], "its header")
    for listed in header["contigs"]:
        check_field(listed["name"], "contig name", "its header")
    return header


def checked_height(block: Block, absent: np.ndarray, samples: int) -> int:
    require(block.length("ploidy") == samples, "its ploidies do not fit its samples")
    ploidy = block["ploidy"]
    total = int(ploidy.sum(dtype=np.int64))
    require(within(ploidy, 1, MAX_PLOIDY) and total <= MAX_HAPLOTYPES, "a ploidy is out of range")
    sound = len(absent) < total and within(absent, 0, total - 1) and (np.diff(absent) > 0).all()
    require(sound, "its absent haplotypes are out of range")
    return total - len(absent)


def checked_contig(name: str, block: Block, tiles: tuple[StoredTile, ...], absent: np.ndarray) -> Contig:
    ploidy, changes = block["ploidy"], block["ploidy_changes"].reshape(-1, 3)
    sound = within(changes[:, 1], 0, len(ploidy) - 1) and within(changes[:, 2], 1, MAX_PLOIDY)
    require(sound, "a ploidy is out of range")
    positions, cm = block["map_position"], block["map_cm"]
    rising = len(positions) == len(cm) != 1 and np.isfinite(cm).all() and (np.diff(positions) > 0).all()
    require(rising, "its genetic map is malformed")
    sites = tiles[-1].first + tiles[-1].n_sites
    return Contig(
        name, tiles, 0, sites, Survey(Ploidy(ploidy, changes, absent)), GeneticMap(positions, cm) if len(cm) else None
    )
