"""Checks of what a stored index holds, so that no kernel sees a bad array."""

import numpy as np

from pbwt_tunnels._base.errors import IndexVersionError

MAX_RATIO = 2**15
"""Zstandard cannot do better, so a frame that claims more is false and nothing is allocated for it."""


class Damage(Exception):
    """What is wrong with part of an index. Whoever knows the file's name makes an IndexFileError of it."""


def require(condition: object, cause: str) -> None:
    if not condition:
        raise Damage(cause)


def within(values: np.ndarray, low: int, high: int) -> bool:
    return not values.size or bool(low <= values.min() and values.max() <= high)


def check_version(origin: str, noun: str, version: int, latest: int) -> None:
    if version > latest:
        raise IndexVersionError(
            f"{origin}: the {noun} is too new: it has format version {version}, and this release reads "
            f"up to {latest}. Upgrade pbwt_tunnels."
        )
