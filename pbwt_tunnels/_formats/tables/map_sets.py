"""The files that one --map stands for: itself, or those of a glob, a folder, a tar or a zip."""

import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import NamedTuple

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import MAX_MEMBER, check_limit
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._files.streams import (
    PathLike,
    Stream,
    check_exists,
    is_glob,
    is_regular,
    matching_paths,
    name_of,
    open_input,
    open_member,
)

_NO_MAP = (
    r"(?i)^(\.|readme|licen[cs]e)|\.(vcf|bcf|csi|tbi|md5|log|bed|fam|ped|pgen|pvar|psam|haps?|haplotypes|legend|"
    r"samples?|pbwt[st]|png|pdf|svg|html|md|sh|py|tar|tgz)(\.(gz|bgz|zst|xz|bz2))?$"
)


class MapSource(NamedTuple):
    origin: str
    open: Callable[[], AbstractContextManager[Stream]]
    in_set: bool  # if so it may be some other kind of file, and it can be opened at any time


def map_paths(given: PathLike) -> list[str]:
    name = os.fspath(given) if name_of(given) else ""
    if not (is_glob(name) or os.path.isdir(name)):
        check_exists(name)
        return [name]
    found = matching_paths(name) if is_glob(name) else [os.path.join(name, each) for each in sorted(os.listdir(name))]
    if paths := [path for path in found if os.path.isfile(path) and _may_be_map(path)]:
        return paths
    where = "no file has this name, and no genetic map matches it" if is_glob(name) else "the folder holds no map"
    raise InputError(f"{name}: {where}. Check the path.")


def map_sources(given: PathLike) -> Iterator[MapSource]:
    """Each must be opened before the next is asked for, unless it is in a set or is a regular file."""
    if (paths := map_paths(given)) != [os.fspath(given)]:
        yield from (MapSource(path, partial(open_input, path), True) for path in paths)
    elif members := _in_zip(paths[0]):
        yield from members
    else:
        with open_input(given) as stream:
            if stream.head[257:262] == b"ustar":
                yield from _in_tar(name_of(given), stream)
            else:
                again = partial(open_input, given)
                yield MapSource(name_of(given), again if is_regular(given) else lambda: nullcontext(stream), False)


def _may_be_map(path: str) -> bool:
    return not re.search(_NO_MAP, os.path.basename(path))


def _member(archive: str, name: str, read: Callable[[], bytes | bytearray]) -> MapSource:
    return MapSource(origin := os.path.join(archive, name), partial(open_member, origin, read), True)


def _check_member(archive: str, name: str, size: int) -> None:
    check_limit(size, MAX_MEMBER, f"{archive}: its file {name!r}", "bytes", "Unpack the archive, and give its folder.")


def _in_zip(path: str) -> list[MapSource]:
    """None if it has only one file, or is a workbook."""

    def read(name: str) -> bytes:
        with zipfile.ZipFile(path) as archive:
            _check_member(path, name, archive.getinfo(name).file_size)
            return archive.read(name)

    try:
        with zipfile.ZipFile(path) if is_regular(path) else nullcontext() as archive:
            names = [member.filename for member in archive.infolist() if member.file_size] if archive else []
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):  # `open_input` will say why
        return []
    if len(names) < 2 or {"[Content_Types].xml", "mimetype"} & set(names):
        return []
    return [_member(path, name, partial(read, name)) for name in names if _may_be_map(name)]


def _in_tar(origin: str, stream: Stream) -> list[MapSource]:
    import tarfile

    store, found = ByteStore(share=ONE_OF_MANY), []
    try:
        with tarfile.open(fileobj=stream, mode="r|", bufsize=2**16) as archive:  # type: ignore[call-overload]
            for member in (member for member in archive if member.isfile() and _may_be_map(member.name)):
                _check_member(origin, member.name, member.size)
                start, file = store.size, archive.extractfile(member)
                while piece := file.read(2**20):
                    store.append(piece)
                found.append(_member(origin, member.name, partial(store.read, start, member.size)))
    except tarfile.TarError as error:
        raise InputError(f"{origin}: the archive is damaged or incomplete ({error}). Copy it again.") from None
    return found
