"""One kernel's machine code in a file, after a digest of it and its name. The wheel and the cache both hold these."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_DIGEST_BYTES = 32


def read_entry(path: Path, is_trusted: Callable[[os.stat_result], bool] = lambda status: True) -> bytes | None:
    """None if it is absent, damaged or not trusted."""
    with suppress(OSError), open(path, "rb") as file:
        if is_trusted(os.fstat(file.fileno())):
            digest, code = file.read(_DIGEST_BYTES), file.read()
            return code if digest == _digest(path, code) else None
    return None


def write_entry(path: Path, code: bytes) -> None:
    """It appears whole or not at all, whoever else writes it meanwhile."""
    partial = path.with_name(f".{os.urandom(8).hex()}")
    try:
        with open(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644), "wb") as file:
            file.write(_digest(path, code) + code)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _digest(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()
