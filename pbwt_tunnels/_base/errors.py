"""The exceptions and warnings that users meet."""

import importlib
from types import ModuleType


class PbwtTunnelsError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(PbwtTunnelsError, ValueError):
    """A file, array or argument is broken or ambiguous. The message says where, and what to do."""


class FlagsNeeded(InputError):
    """A file can be read once the user has chosen what to do about its calls. `flags` is a choice that works."""

    def __init__(self, causes: str, flags: dict[str, str]) -> None:
        super().__init__(causes, flags)
        self.causes, self.flags = causes, flags

    def __str__(self) -> str:
        arguments = ", ".join(f'{flag}="{value}"' for flag, value in self.flags.items())
        return f"{self.causes}\nIn Python, these arguments read it: {arguments}"

    def offering_any(self, in_flags: bool) -> "FlagsNeeded":
        """For a query that `long` or `ibd` may search. With `in_flags`, one of them will."""
        if not (wild := {flag: "any" for flag in ("missing", "unphased") if flag in self.flags}):
            return self
        offer = " and ".join(f"--{flag} any" for flag in wild)
        advice = f"For `long` and `ibd`, use {offer}: such calls then match either allele, so no guess cuts a match."
        return FlagsNeeded(f"{self.causes}\n{advice}", self.flags | wild if in_flags else self.flags)


class IndexFileError(InputError):
    """A file is not an index, or is cut or altered."""


class IndexVersionError(IndexFileError):
    """An index was written by a newer release."""


class OutputError(PbwtTunnelsError, OSError):
    """A file could not be written. Any earlier file of that name is intact."""


class MissingExtraError(PbwtTunnelsError, ImportError):
    """An optional dependency is not installed."""


class Damage(Exception):
    """What is wrong with part of an index. Whoever knows the file's name makes an IndexFileError of it."""


class InputWarning(UserWarning):
    """The input was used, but the result may not mean what it seems to."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which comes with the '{extra}' extra. "
            f'In a clone of pbwt_tunnels, run: pip install ".[{extra}]"'
        ) from error
