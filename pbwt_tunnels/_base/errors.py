"""The exceptions and warnings that users meet."""

import errno
import importlib
import os
import re
from types import ModuleType

MEMBERS_OR_QUERY = "--members (members=) are the queries, from among the panel's samples. Leave out it or QUERY."
NO_WILDCARDS = "`any` is only for the query of `long` and `ibd` (long_matches, ibd_segments). Leave it out here."


class PbwtTunnelsError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(PbwtTunnelsError, ValueError):
    """A file, array or argument is broken or ambiguous. The message says where, and what to do."""


class IndexFileError(InputError):
    """A file is not an index, or is cut or altered."""


class IndexVersionError(IndexFileError):
    """An index was written by a newer release."""


class OutputError(PbwtTunnelsError, OSError):
    """A file could not be written. Any earlier file of that name is intact."""


class MachineError(PbwtTunnelsError, OSError):
    """The system or a cluster failed, and no input is at fault."""


class MissingExtraError(PbwtTunnelsError, ImportError):
    """An optional dependency is not installed."""


class InputWarning(UserWarning):
    """The input was used, but the result may not mean what it seems to. The message ends with its `code`."""

    code: str
    """The kind of warning, such as "no-map". It stays the same in later releases."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if shortage := shortage_in(error):
            raise shortage from error
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which comes with the '{extra}' extra. "
            f'In a clone of pbwt_tunnels, run: pip install ".[{extra}]"'
        ) from error


_WAYS_OUT = {
    errno.EMFILE: "Raise `ulimit -n`, or give fewer files.",
    errno.ENFILE: "Close other programs, or give fewer files.",
    errno.EFBIG: "Raise `ulimit -f`, which limits scratch files too.",
    errno.ENOSPC: "Free some space, or set TMPDIR to a folder that has more.",
    errno.EDQUOT: "Free some space, or set TMPDIR to a folder that has more.",
}
_NO_MEMORY = r"(?i)cannot allocate|allocation error|out of memory|not enough memory|failed to map segment"


def shortage_in(error: BaseException) -> Exception | None:
    """What to raise in its place, if it means that the system has run out of something."""
    number = error.errno if isinstance(error, OSError) else None
    if number in _WAYS_OUT:
        return MachineError(f"the system has reached a limit ({os.strerror(number)}). {_WAYS_OUT[number]}")
    if isinstance(error, RuntimeError) and "can't start new thread" in str(error):
        return MachineError("the system will not start another thread. Use --threads 1, or raise `ulimit -u` or `-v`.")
    causes = f"{error} {error.__context__}"  # a library that cannot be loaded may say why only there
    return MemoryError() if number == errno.ENOMEM or re.search(_NO_MEMORY, causes) else None


def reraise_unless_damage(error: Exception) -> None:
    """Call this before blaming a file for what a library raised while it was read."""
    if isinstance(error, PbwtTunnelsError | MemoryError | ImportError | Warning):
        raise error
    if shortage := shortage_in(error):
        raise shortage from None
