"""From the share of the genome that a pair has in IBD1 and IBD2, to a degree and a relationship."""

import numpy as np

MIN_GENOME_CM = 500
"""On less, two people of one relationship differ too much in what they share."""

RELATIONSHIPS = (
    *("duplicate", "parent-child", "full sibling"),
    *("first degree", "second degree", "third degree", "fourth degree", "distant"),
)
_DEGREES = np.array([0, 1, 1, 1, 2, 3, 4, np.nan, np.nan])


def classify(ibd1: np.ndarray, ibd2: np.ndarray, searched: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair's kinship, degree (NaN for none) and relationship (None for none), from lengths in cM.

    Degree d takes the kinships from 2^-(d + 1.5) to twice that, as in KING (Manichaikul and others, 2010).
    """
    one, both = ibd1 / searched, ibd2 / searched
    kinship, neither = one / 4 + both / 2, 1 - one - both
    tests = [kinship >= 2 ** -(degree + 1.5) for degree in range(5)]
    # Inbreeding adds IBD2 to a parent and child, but errors alone leave them anything unshared. Inbred lines lack IBD1.
    is_parent = (neither < np.where(both < 0.08, 0.1, 0.04)) & (one > both)
    tests[1:1] = tests[1] & is_parent, tests[1] & (both >= 0.04) & (one >= 0.15)
    kind = np.where(searched < MIN_GENOME_CM, len(RELATIONSHIPS), np.select(tests, range(len(tests)), len(tests)))
    return kinship, _DEGREES[kind], np.array([*RELATIONSHIPS, None], object)[kind]
