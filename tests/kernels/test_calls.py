"""Calling machine code without Numba."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from commands import COMMAND

from pbwt_tunnels._kernels import compiler
from pbwt_tunnels._kernels.identity import name_for
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._kernels.signatures import declared

EXAMPLE = [Path(__file__).parents[2] / "examples/data" / name for name in ("panel.vcf.gz", "query.vcf.gz")]


class Weights(NamedTuple):
    values: np.ndarray
    scale: float
    negate: bool


@helper
def weighted(weights, row, column):
    return weights.values[row, column] * weights.scale * (-1 if weights.negate else 1)


def weigh(weights, offset, out) -> tuple[int, int]:
    for row in range(len(out)):
        out[row] = offset + weighted(weights, row, 1)
    return offset, weights.values.shape[1]


def check(function):
    values = np.arange(24, dtype=np.int16).reshape(4, 6)
    frozen = values.copy()
    frozen.flags.writeable = False
    for array, negate in [(values, False), (values.T, True), (values[::-1, ::2], np.True_), (frozen, False)]:
        out, offset = np.zeros(len(array)), np.int64(-(2**40))
        assert function(Weights(array, 0.5, negate), offset, out) == (offset, array.shape[1])
        assert out.tolist() == (offset + array[:, 1] * (-0.5 if negate else 0.5)).tolist()


def refuse(*arguments):
    raise AssertionError("it is compiled again")


def test_every_kind_of_argument_from_the_compiler_and_from_the_cache(home, monkeypatch):
    check(kernel(weigh))
    monkeypatch.setattr(compiler, "machine_code", refuse)
    check(kernel(weigh))


def test_a_failed_check_is_raised(home):
    def as_words(octets) -> int:
        return len(octets.view(np.uint64))

    assert kernel(as_words)(np.zeros(16, np.uint8)) == 2
    with pytest.raises(IndexError, match="as_words failed a check"):
        kernel(as_words)(np.zeros(15, np.uint8))


def test_a_kernel_must_declare_its_arrays():
    def total(values: np.ndarray) -> int:
        return values.sum()

    with pytest.raises(TypeError, match="total's values must be"):
        declared(total)


def test_a_name_depends_on_constants_and_not_on_what_differs_between_pythons(monkeypatch):
    """`typing.Any` is an object in Python 3.10, and a class from 3.11."""

    def name(value):
        monkeypatch.setitem(globals(), "len", value)
        return name_for(weigh, (int,))

    assert name(object()) == name(object) != name(1) != name(2)


def test_a_warm_command_imports_only_what_it_needs(folder):
    def imported(*words):
        command = [sys.executable, "-X", "importtime", *COMMAND[1:], *map(os.fspath, words)]
        said = [subprocess.run(command, capture_output=True, text=True, check=True).stderr for _ in range(2)][1]
        return {name for name in ("numba", "scipy", "cyvcf2", "allel", "tqdm") if f" {name}\n" in said}

    assert imported("index", EXAMPLE[0], "-o", "index") == {"cyvcf2"}
    assert imported("match", "index", EXAMPLE[1]) == {"scipy"}
    assert imported("impute", "index", EXAMPLE[1], "-o", "out.bcf") == {"cyvcf2"}
