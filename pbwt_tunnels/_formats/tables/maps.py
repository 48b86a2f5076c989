"""Finding a contig's genetic map in one file or several."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.streams import PathLike, in_full, is_regular, name_of
from pbwt_tunnels._formats.companions import contig_in_name
from pbwt_tunnels._formats.tables.map_file import FlatMap, MapFile
from pbwt_tunnels._formats.tables.map_layout import HELP, NoMap
from pbwt_tunnels._formats.tables.map_sets import MapSource, map_paths, map_sources
from pbwt_tunnels._model.contigs import (
    HUMAN_ALIASES,
    HUMAN_NUMBERS,
    X_END_BP,
    Role,
    contig_key,
    loose_key,
    may_be_human,
    may_be_x_ends,
    names_for,
    pair_contigs,
    role_of,
)
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.sites import MAX_POSITION

_AGREEING_CM = 1e-4


class GeneticMaps:
    """A contig that they lack, or on which they are flat, can be an error only if it is searched by cM.

    Of several files, one that is named after a contig is read only when that is needed, or when no other has one.
    With `has_blanks`, a cM of 0 after a contig's first others stands for none, as in a .bim.
    """

    def __init__(self, given: Iterable[PathLike], has_blanks: bool = False) -> None:
        given, self._has_blanks = list(dict.fromkeys(given)), has_blanks
        self._origin = ", ".join(map(name_of, given))
        self.files = in_full(path for one in given for path in map_paths(one))
        self._files, self._unread, self._others = dict[str, MapFile](), dict[str, list[MapSource]](), list[NoMap]()
        self._by_loose_key: dict[str, list[str]] = {}
        for path in given:
            for source in map_sources(path):
                named = contig_in_name(source.origin) if source.in_set or (given[1:] and is_regular(path)) else None
                if named:
                    self._unread.setdefault(loose_key(named), []).append(source)
                else:
                    self._read(source)
        if not (self._files or self._unread):
            raise InputError(*self._others[0].args if self._others else [f"{self._origin}: it holds no map. {HELP}"])
        self._is_human = may_be_human(self._by_loose_key) and may_be_human(self._unread)
        self._parsed: dict[str, GeneticMap | str] = {}
        self._tried: set[str] = set()

    @property
    def _names(self) -> list[str]:
        return list(dict.fromkeys([*(name for file in self._files.values() for name in file.contigs), *self._unread]))

    def _read(self, source: MapSource, contig: str = "") -> None:
        try:
            with source.open() as stream:
                file = self._files[source.origin] = MapFile(source.origin, stream, contig)
        except NoMap as error:
            if contig or not source.in_set:
                raise
            self._others.append(error)
            return
        for name in file.contigs:
            if name not in self._by_loose_key.setdefault(loose_key(name), []):
                self._by_loose_key[loose_key(name)].append(name)
        self._is_human = may_be_human(self._by_loose_key) and may_be_human(self._unread)

    def _read_for(self, name: str) -> None:
        keys = [key := loose_key(name), HUMAN_ALIASES.get(key, key)]
        if self._is_human and role_of(key) is Role.X_END and self._unread.keys().isdisjoint(keys):
            keys += names_for(Role.X)
        for wanted in keys + names_for(Role.X_END) if self._is_human and "X" in keys else keys:
            for source in self._unread.pop(wanted, ()):
                self._read(source, wanted)
        while self._unread and not role_of(key).is_never_mapped and self._by_loose_key.keys().isdisjoint(keys):
            wanted, sources = self._unread.popitem()
            for source in sources:
                self._read(source, wanted)

    def try_contig(self, name: str, is_needed: bool = False) -> None:
        """Find any fault that will be an error, before a contig is built."""
        pairs = self._paired([name])
        found = self._map_of(name, self._name_of(name, pairs, self._is_human))
        if isinstance(found, str) and is_needed and not role_of(name).is_never_mapped:
            raise InputError(found)

    def for_contigs(self, names: Sequence[str]) -> list[GeneticMap | str]:
        """Each one's map, or why it has none."""
        pairs, human = self._paired(names), self._is_human and may_be_human(names)
        found = {name: self._name_of(name, pairs, human) for name in names}
        aliased = [name for name, other in found.items() if other and name not in pairs]
        if aliased and {*self._by_loose_key, *self._unread} >= set(map(str, range(1, 27))):
            warn(
                "map-by-number",
                f"{self._origin}: contig {aliased[0]!r} takes the map of {found[aliased[0]]!r}, as PLINK numbers it in "
                "humans. If the species has 26 autosomes, as sheep do, that is wrong: rename the map's contigs.",
            )
        return [self._map_of(*pair) for pair in found.items()]

    def _paired(self, names: Sequence[str]) -> dict[str, str]:
        for name in names:
            self._read_for(name)
        return pair_contigs(names, {other for name in names for other in self._by_loose_key.get(loose_key(name), ())})

    def _name_of(self, name: str, pairs: dict[str, str], human: bool) -> str | None:
        """The maps' name for a contig. It is empty for a map that names none."""
        if name in pairs:
            return pairs[name]
        if human and (aliases := self._by_loose_key.get(HUMAN_ALIASES.get(loose_key(name), "?"))):
            return aliases[0]
        x = [key for key in names_for(Role.X, human) if key in self._by_loose_key]
        if x and role_of(name, human and HUMAN_NUMBERS["Y"] not in self._by_loose_key) is Role.X_END:
            return self._by_loose_key[x[0]][0]
        if "" not in self._by_loose_key:
            return None
        self._tried.add(contig_key(name))
        if len(self._tried) > 1:
            origin = next(file.origin for file in self._files.values() if "" in file.contigs)
            raise InputError(
                f"{origin}: the map names no contig, and the panel has several. Add a `chr` column, "
                "or choose one contig with --region (region=)."
            )
        return ""

    def _map_of(self, name: str, found: str | None) -> GeneticMap | str:
        if found is None:
            alias = self._by_loose_key.get(HUMAN_ALIASES.get(loose_key(name), "?"))
            why = f" Its {alias[0]!r} is not taken for it, since the other contigs are not human ones." if alias else ""
            why += (
                f" One file was passed over: {str(self._others[0]).removesuffix(HELP).strip()}" if self._others else ""
            )
            return (
                f"{self._origin}: the map lacks contig {name!r}; it has {list_names(self._names)}.{why} "
                "Give a map that has it, or leave the contig out with --region (region=)."
            )
        if found not in self._parsed:
            self._parsed[found] = self._whole_map(found, name)
        return self._parsed[found]

    def _whole_map(self, key: str, contig: str) -> GeneticMap | str:
        parts = [(file, file.columns(key)) for file in self._files.values() if key in file.contigs]
        if role_of(key, self._is_human) is Role.X:
            parts += self._x_ends(np.concatenate([positions for _, (_, positions, _) in parts]), key.isdecimal())
        maps, flat = [], ""
        for file, columns in parts:
            if self._has_blanks:
                _, positions, cm = columns
                is_given = (cm != 0) | (positions < positions[cm > 0].min(initial=MAX_POSITION))
                columns = [column[is_given] for column in columns]
            try:
                maps.append((file.origin, file.points(columns, contig)))
            except FlatMap as error:
                flat = flat or str(error)
        return merged_maps(maps, contig, "Give only one for each contig.") if maps else flat

    def _x_ends(self, middle: np.ndarray, is_numbered: bool) -> Iterator[tuple[MapFile, list[np.ndarray]]]:
        """Those that have names of their own, and lie wholly before or after the rest of X."""
        for file in self._files.values():
            for key in (key for key in file.contigs if role_of(key, is_numbered) is Role.X_END):
                _, positions, _ = columns = file.columns(key)
                before, after = positions < middle.min(), positions > middle.max()
                if not key.isdecimal() or (may_be_x_ends(positions) and (before | (positions > X_END_BP)).all()):
                    yield from ((file, [column[end] for column in columns]) for end in (before, after) if end.any())


def merged_maps(maps: Iterable[tuple[str, GeneticMap]], contig: str, advice: str) -> GeneticMap:
    """One contig's maps, each with its origin. They must agree where they overlap.

    One that begins afresh beyond the others, as each part of X does, goes on from where they end.
    """
    (origin, whole), *others = sorted(maps, key=lambda item: item[1].positions[0])
    for other, part in others:
        end = min(whole.positions[-1], part.positions[-1])
        both = np.union1d(whole.positions, part.positions)
        both = both[(both >= part.positions[0]) & (both <= end)]
        ours, theirs = np.interp(both, *whole), np.interp(both, *part)
        if not len(both) and part.cm[0] < whole.cm[-1]:
            part = part._replace(cm=part.cm - part.cm[0] + whole.cm[-1])
        if (differ := abs(ours - theirs) > _AGREEING_CM).any():
            at = differ.argmax()
            raise InputError(
                f"{origin} and {other}: the maps disagree on contig {contig!r}: position {both[at]} is at "
                f"{ours[at]:g} cM by one, and {theirs[at]:g} cM by the other. {advice}"
            )
        later = part.positions > whole.positions[-1]
        cm = np.maximum.accumulate(np.append(whole.cm, part.cm[later]))
        origin = other if later.any() else origin
        whole = GeneticMap(np.append(whole.positions, part.positions[later]), cm)
    return whole
