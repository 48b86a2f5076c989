"""Tunnels as release 1 pickled them. Its pickles name this module and class."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._grid import Grid
from pbwt_tunnels.text._chains import Plan, plan_of


class Tunnels(NamedTuple):
    bounds: np.ndarray  # tunnel t has the slots [bounds[t], bounds[t + 1]), of which the last is its mouth
    labels: np.ndarray  # a tunnel's other slots hold its label, in reading order
    columns: np.ndarray  # per slot, the rows [pointer, pointer + height)
    grid: Grid

    def plan(self) -> Plan:
        mouths = self.columns[self.bounds[1:] - 1]
        labels = [self.labels[first : end - 1] for first, end in pairwise(self.bounds)]
        return plan_of(np.column_stack([mouths["pointer"], mouths["pointer"] + mouths["height"]]).tolist(), labels)
