"""Finding a contig's genetic map in one file or several."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from pbwt_tunnels._base.errors import InputError, InputWarning
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.tables.map_file import FlatMap, MapFile
from pbwt_tunnels._model.contig_names import HUMAN_ALIASES, contig_key, loose_key, may_be_human, pair_contigs
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.sites import list_names

_AGREEING_CM = 1e-4


class GeneticMaps:
    """A contig that they lack, or on which they are flat, is an error only if it is searched by cM."""

    def __init__(self, paths: Iterable[PathLike]) -> None:
        self._files = [MapFile(path) for path in dict.fromkeys(paths)]
        self._origin = ", ".join(file.origin for file in self._files)
        self._names = list(dict.fromkeys(name for file in self._files for name in file.contigs))
        self._by_loose_key: dict[str, list[str]] = {}
        for name in self._names:
            self._by_loose_key.setdefault(loose_key(name), []).append(name)
        self._may_be_human = may_be_human(self._names)
        self._parsed: dict[str, GeneticMap | str] = {}
        self._tried: set[str] = set()
        self.all_needed = False

    def try_contig(self, name: str) -> None:
        """Find any fault that will be an error, before a contig is built."""
        found = self._map_of(name, self._name_of(name, self._paired([name]), self._may_be_human))
        if isinstance(found, str) and self.all_needed:
            raise InputError(found)

    def for_contigs(self, names: Sequence[str]) -> list[GeneticMap | str]:
        """Each one's map, or why it has none."""
        pairs, human = self._paired(names), self._may_be_human and may_be_human(names)
        found = {name: self._name_of(name, pairs, human) for name in names}
        aliased = [name for name, other in found.items() if other and name not in pairs]
        if aliased and all(str(number) in self._by_loose_key for number in range(1, 27)):
            warnings.warn(
                f"{self._origin}: contig {aliased[0]!r} takes the map of {found[aliased[0]]!r}, as PLINK numbers it in "
                "humans. If the species has 26 autosomes, as sheep do, that is wrong: rename the map's contigs.",
                InputWarning,
                stacklevel=6,
            )
        return [self._map_of(*pair) for pair in found.items()]

    def _paired(self, names: Sequence[str]) -> dict[str, str]:
        return pair_contigs(names, {other for name in names for other in self._by_loose_key.get(loose_key(name), ())})

    def _name_of(self, name: str, pairs: dict[str, str], human: bool) -> str | None:
        """The maps' name for a contig. It is empty for a map that names none."""
        if name in pairs:
            return pairs[name]
        if human and (aliases := self._by_loose_key.get(HUMAN_ALIASES.get(loose_key(name), "?"))):
            return aliases[0]
        if "" not in self._by_loose_key:
            return None
        self._tried.add(contig_key(name))
        if len(self._tried) > 1:
            origin = next(file.origin for file in self._files if "" in file.contigs)
            raise InputError(
                f"{origin}: the map names no contig, and the panel has several. Add a `chr` column, "
                "or choose one contig with --region (region=)."
            )
        return ""

    def _map_of(self, name: str, found: str | None) -> GeneticMap | str:
        if found is None:
            alias = self._by_loose_key.get(HUMAN_ALIASES.get(loose_key(name), "?"))
            why = f" Its {alias[0]!r} is not taken for it, since the other contigs are not human ones." if alias else ""
            return (
                f"{self._origin}: the map lacks contig {name!r}; it has {list_names(self._names)}.{why} "
                "Give a map that has it, or leave the contig out with --region (region=)."
            )
        if found not in self._parsed:
            try:
                maps = {file.origin: file.points(found, name) for file in self._files if found in file.contigs}
                self._parsed[found] = _merged(maps, name)
            except FlatMap as error:
                self._parsed[found] = str(error)
        return self._parsed[found]


def _merged(maps: dict[str, GeneticMap], contig: str) -> GeneticMap:
    """One contig's maps from several files. They must agree where they overlap, and rise where they do not."""
    (origin, whole), *others = sorted(maps.items(), key=lambda item: item[1].positions[0])
    for other, part in others:
        end = min(whole.positions[-1], part.positions[-1])
        both = np.union1d(whole.positions, part.positions)
        both = both[(both >= part.positions[0]) & (both <= end)]
        ours, theirs = np.interp(both, *whole), np.interp(both, *part)
        if not len(both) and part.cm[0] < whole.cm[-1]:
            both, ours, theirs = part.positions[:1], whole.cm[-1:], part.cm[:1]
        for at in np.flatnonzero(abs(ours - theirs) > _AGREEING_CM)[:1]:
            raise InputError(
                f"{origin} and {other}: the maps disagree on contig {contig!r}: position {both[at]} is at "
                f"{ours[at]:g} cM by one, and {theirs[at]:g} cM by the other. Give only one for each contig."
            )
        later = part.positions > whole.positions[-1]
        cm = np.maximum.accumulate(np.append(whole.cm, part.cm[later]))
        origin, whole = (
            other if later.any() else origin,
            GeneticMap(np.append(whole.positions, part.positions[later]), cm),
        )
    return whole
