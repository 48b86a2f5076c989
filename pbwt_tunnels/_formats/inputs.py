"""The files that one PANEL or QUERY stands for."""

import glob
import os
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.streams import check_exists, name_of
from pbwt_tunnels._formats.plink.endings import PSAM_ENDINGS, PVAR_ENDINGS

_COMPANIONS = ".csi", ".tbi", ".log", ".md5", *PVAR_ENDINGS, *PSAM_ENDINGS


class Inputs(NamedTuple):
    origin: str  # their name in messages
    paths: tuple[str, ...]

    @classmethod
    def of(cls, given: Any) -> "Inputs":
        """From a path, a glob, or several of those."""
        names = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
        if not names:
            raise InputError("the list of files is empty. Check the pattern that made it.")
        origin = name_of(names[0]) + (f" and {len(names) - 1} more file(s)" if len(names) > 1 else "")
        paths = tuple(dict.fromkeys(path for name in names if name_of(name) for path in _matches(os.fspath(name))))
        return cls(name_of(paths[0]) if len(paths) == 1 else origin, paths)

    @property
    def files(self) -> tuple[str, ...]:
        """With those that are read beside them. No output may replace any."""
        stems = [os.path.splitext(path)[0] for path in self.paths]
        return (*self.paths, *(stem + ending for stem in stems for ending in PVAR_ENDINGS + PSAM_ENDINGS))


def names_files(value: Any) -> bool:
    """Whether it is a path or a list of paths, and not an array."""
    items = value if isinstance(value, list | tuple) else [value]
    return all(isinstance(item, str | os.PathLike) for item in items)


def _matches(name: str) -> list[str]:
    if name == "-" or os.path.lexists(name) or "://" in name or "\0" in name or not glob.has_magic(name):
        if not os.path.lexists(name) and os.path.isfile(f"{name}.pgen"):
            raise InputError(f"{name}: there is no such file. For PLINK 2 files, give {name}.pgen.")
        check_exists(name)
        return [name]
    if paths := [path for path in glob.glob(os.path.expanduser(name)) if not path.endswith(_COMPANIONS)]:
        return sorted(paths, key=_natural)
    raise InputError(f"{name}: no file has this name, and no file of genotypes matches it as a glob. Check the path.")


def _natural(path: str) -> tuple[list[Any], str]:
    """chr2 comes before chr10, and that before chrX."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split("([0-9]+)", path))], path
