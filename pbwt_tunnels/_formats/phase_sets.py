"""Phase sets, as numbers."""

import re
import zlib
from collections.abc import Iterable
from functools import lru_cache

import numpy as np


def phase_set_numbers(names: Iterable[str]) -> np.ndarray:
    """Some programs name their phase sets. PSL has a name for each allele."""
    return np.fromiter(map(_phase_set_number, names), np.int32)


@lru_cache(maxsize=2**12)
def _phase_set_number(name: str) -> int:
    name = ",".join(sorted(set(name.split(",")) - {"", "."}))
    if not name:
        return -1
    return int(name) if re.fullmatch("[0-9]{1,9}", name) else zlib.crc32(name.encode()) >> 1
