"""Telling the strand of A/T and C/G SNPs, whose bases read the same on both."""

import numpy as np

_LOG_ODDS_OF_A_CALL, _CALLS_ALIKE = 2.2, 8
"""The panel foretells nine calls in ten, but those of one site go wrong together."""
_ROUNDS, _SURE = 20, 0.002


def are_turned(agreeing: np.ndarray, disagreeing: np.ndarray, share_turned: float) -> np.ndarray:
    """Per site, from its calls that the panel foretells and those that it gets the other way round.

    Where those cannot tell, it follows most of the file's other SNPs, of which a `share_turned` is on the other strand.
    """
    calls = agreeing + disagreeing
    log_odds = _LOG_ODDS_OF_A_CALL * (disagreeing - agreeing) / np.sqrt(1 + calls / _CALLS_ALIKE)
    tells, share = (calls > 0) & (3 * np.minimum(agreeing, disagreeing) <= calls), share_turned
    odds = np.exp(log_odds.clip(-30, 30))
    for _ in range(_ROUNDS):  # the share among these very SNPs, which an earlier step may have turned apart
        share = float(np.clip(share, _SURE, 1 - _SURE))
        chances = share * odds / (share * odds + 1 - share)
        share = (chances[tells].sum() + share_turned) / (np.count_nonzero(tells) + 1)
    return np.where(tells, chances > 0.5, share_turned > 0.5)
