"""What the property tests share: how many examples they try, and damaged files."""

import functools
from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

import pbwt_tunnels as pt

FEWEST_EXAMPLES = 25


def examples(share):
    """Settings for a test that is much slower or quicker than most, and tries this share of the usual number."""
    return settings(max_examples=max(FEWEST_EXAMPLES, round(share * settings().max_examples)))


def fuzzer(naming="", **strategies):
    """Like `given`, for a test that reads damaged input. It may be refused, by an error that has `naming`.

    Some of the input must be read and some refused, or else the test shows nothing.
    """

    def decorate(test):
        outcomes = Counter()

        @settings(max_examples=max(300, settings().max_examples))
        @given(**strategies)
        @functools.wraps(test)
        def attempt(**arguments):
            try:
                test(**arguments)
                outcomes["read"] += 1
            except pt.InputError as error:
                assert naming in str(error)
                outcomes["refused"] += 1

        @functools.wraps(attempt)
        def attempts(**fixtures):
            outcomes.clear()
            attempt(**fixtures)
            assert min(outcomes["read"], outcomes["refused"]) >= outcomes.total() // 50 > 0, outcomes

        return attempts

    return decorate


TOKENS = [
    *(bytes([byte]) for byte in b'\0\t\n\r ,;."#|/:-09eE\xff\x1a'),
    *(
        b"",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"9" * 30,
        b"nan",
        b"1e9",
        "²\x85\u2028٣".encode(),
        b"\x1f\x8b",
        b"PK\3\4",
        b"BZh91",
    ),
]


@st.composite
def mutated(draw, *seeds):
    data = bytearray(draw(st.sampled_from(seeds)))
    for _ in range(draw(st.integers(1, 4))):
        place, size = draw(st.integers(0, len(data))), draw(st.sampled_from([0, 1, 1, 2, 9]))
        data[place : place + size] = draw(st.sampled_from(TOKENS) | st.binary(min_size=size, max_size=size))
    return bytes(data)
