"""The ways that a search may go, each forced, and on a scale that small panels reach."""

from contextlib import ExitStack, contextmanager
from unittest import mock

from hypothesis import strategies as st

from pbwt_tunnels._matching.kernels.hashes import KEYS
from pbwt_tunnels._matching.run.choice import Meter


def _metered(make):
    return dict.fromkeys(["_matching.run.parts.meter_for", "_matching.run.seed_extension.meter_for"], lambda *_: make())


WAYS = {
    "anchors": _metered(Meter),
    "sifted anchors": _metered(lambda: Meter(sifts=True)),
    "all hashes collide": _metered(Meter) | {"_matching.kernels.hashes.KEYS": 0 * KEYS},
    "most hashes collide": _metered(Meter) | {"_matching.kernels.hashes.KEYS": KEYS << 63},
    "anchors, then a sweep": _metered(Meter) | {"_matching.run.skipping.MAX_HELD": 12},
    "sweep": _metered(lambda: None),
    "its own choice": {},
}
_SMALL = {
    "_matching.kernels.hashes.MAX_OPEN": 3,
    "_matching.run.anchors.HITS_AT_ONCE": 5,
    "_matching.run.anchors.MAX_ANCHOR_SITES": 40,
    "_matching.run.anchors.MAX_SIFTED_SITES": 20,
    "_matching.run.batches.STRETCH_TILES": 1,
    "_matching.run.pair_tiles._HELD_BYTES": 0,
    "_matching.run.seed_extension._MANY_SEEDS": 10,
    "_matching.run.batches.LEAD_SITES": 9,
    "_matching.run.skipping.WILD_BATCH": 2,
    "_matching.run.stretch.FAR_SITES": 10,
    "_matching.run.within.STRETCH_TILES": 1,
    "_store.paged_words.PAGE_WORDS": 1,
}


@contextmanager
def going_by(way, small=True):
    with ExitStack() as stack:
        for name, value in (WAYS[way] | (_SMALL if small else {})).items():
            stack.enter_context(mock.patch(f"pbwt_tunnels.{name}", value))
        yield


ways = st.tuples(st.sampled_from(list(WAYS)), st.sampled_from([True, True, False]))
