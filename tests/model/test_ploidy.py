"""The track of ploidy along a contig, against a table with a cell for each position and sample."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pbwt_tunnels._model.ploidy import Ploidy


@st.composite
def tracks(draw):
    """A ploidy, and each sample's alleles at the positions 0 to 20."""
    copies = np.array(draw(st.lists(st.integers(1, 2), min_size=1, max_size=5)), np.int32)
    table, changes = np.tile(copies, (21, 1)), []
    for position, sample in sorted(draw(st.sets(st.tuples(st.integers(1, 20), st.integers(0, len(copies) - 1))))):
        if copies[sample] == 2:
            table[position:, sample] = 3 - table[position, sample]
            changes.append((position, sample, table[position, sample]))
    return Ploidy(copies, np.array(changes, np.int64).reshape(-1, 3)), table


POSITIONS = st.lists(st.integers(1, 20), min_size=1).map(lambda some: np.array(sorted(some)))


@given(tracks(), POSITIONS)
def test_each_position_has_the_ploidy_of_the_latest_change(track, positions):
    ploidy, table = track
    assert (ploidy.at(positions) == table[positions]).all()


@given(tracks(), tracks(), POSITIONS)
def test_joining_and_choosing_samples_keep_each_ones_track(one, other, positions):
    both, table = Ploidy.joined([one[0], other[0]]), np.hstack([one[1], other[1]])
    chosen = np.arange(0, len(both.copies), 2)
    assert (both.of_samples(chosen, both.copies[chosen])[0].at(positions) == table[positions][:, chosen]).all()
