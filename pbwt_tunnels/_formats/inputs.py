"""The files that one PANEL or QUERY stands for."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pbwt_tunnels._base.checks import is_callset, listed
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.streams import check_exists, in_full, index_paths, is_glob, matching_paths, name_of
from pbwt_tunnels._formats.companions import companions_of, is_companion


@dataclass(frozen=True)
class Inputs:
    origin: str  # their name in messages
    paths: tuple[str, ...]

    @classmethod
    def of(cls, given: Any) -> "Inputs":
        """From a path, a glob, or several of those."""
        if is_callset(given):
            raise InputError("this takes the paths of files. Give a callset or a Dataset to Panel.from_haplotypes.")
        if not (names := listed(given)):
            raise InputError("the list of files is empty. Check the pattern that made it.")
        origin = name_of(names[0]) + (f" and {len(names) - 1} more file(s)" if len(names) > 1 else "")
        paths = tuple(dict.fromkeys(path for name in names if name_of(name) for path in _matches(os.fspath(name))))
        return cls(name_of(paths[0]) if len(paths) == 1 else origin, paths)

    @property
    def has_companions(self) -> bool:
        """Such as a .bim, which may hold a map."""
        return any(map(companions_of, self.paths))

    @property
    def files(self) -> tuple[str, ...]:
        """With those that are read beside them. No output may replace any."""
        beside = (other for path in self.paths for other in (*companions_of(path), *index_paths(path)))
        return in_full([*self.paths, *filter(os.path.isfile, beside)])


def as_inputs(given: Any) -> Any:
    """`Inputs`, if it is a path or several. An array or a callset stays as it is."""
    given = list(given) if isinstance(given, Iterator | set) else given
    items = given if isinstance(given, list | tuple) else [given]
    return Inputs.of(given) if all(isinstance(item, str | os.PathLike) for item in items) else given


def _matches(name: str) -> list[str]:
    if not is_glob(name):
        for ending in (".pgen", ".bed"):
            if os.path.isfile(name + ending) and not os.path.lexists(name):
                raise InputError(f"{name}: there is no such file. For PLINK's files, give {name}{ending}.")
        check_exists(name)
        return [name]
    if paths := [path for path in matching_paths(name) if not is_companion(path)]:
        return paths
    raise InputError(f"{name}: no file has this name, and no file of genotypes matches it as a glob. Check the path.")
