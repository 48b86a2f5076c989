"""Cutting windows, and joining their phase."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pbwt_tunnels._copying.windows import Seams, cut_cores
from pbwt_tunnels._kernels.bits import n_words, pack_rows


@given(st.integers(0, 2**32), st.integers(0, 5000), st.sampled_from([1, 2.5, 100]))
def test_cores_cover_the_markers_and_pass_their_cost_by_at_most_a_word(seed, count, most):
    markers, costs = range(128, 128 + count), np.random.default_rng(seed).random(n_words(count))
    cores = cut_cores(markers, costs, most)
    assert [marker for core in cores for marker in core] == list(markers)
    assert len(cores) <= np.ceil(costs.sum() / most)
    for core in cores:
        assert core and core.start % 64 == 0
        assert costs[core.start // 64 - 2 : n_words(core.stop) - 2].sum() <= most + 1


@given(st.integers(0, 2**32), st.sampled_from([0.05, 0.5]))
def test_a_seam_follows_the_last_heterozygote_that_both_windows_are_sure_of(seed, share):
    rng, seams = np.random.default_rng(seed), Seams()
    before = np.zeros((2, 9, 192), bool)
    for _ in range(4):
        lead, tail = (rng.random((2, 9, size)) < np.array([0.5, share])[:, None, None] for size in (128, 192))
        is_turned = seams.turns(*(np.stack([pack_rows(plane).T for plane in part]) for part in (lead, tail)))
        for sample in range(9):
            last = np.flatnonzero(lead[1, sample] & before[1, sample, 64:])[-1:]
            assert is_turned[sample] == (lead[0, sample, last] != before[0, sample, 64 + last]).any()
        before = np.stack([tail[0] ^ is_turned[:, None], tail[1]])
