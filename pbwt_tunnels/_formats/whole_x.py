"""Reading X as one contig where a file sets its pseudo-autosomal ends apart, as PLINK's XY (25) or as PAR1 and PAR2.

The ends may come after the rest, so from the first part on the calls wait in a byte store.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby, product

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._formats.calls import Calls, Reading
from pbwt_tunnels._model.contigs import (
    HUMAN_NUMBERS,
    X_END_BP,
    Role,
    loose_key,
    may_be_human,
    may_be_x_ends,
    names_for,
    role_of,
)
from pbwt_tunnels._model.region import Regions

_X_NUMBER, _ENDS_NUMBER = HUMAN_NUMBERS["X"], HUMAN_NUMBERS["XY"]


def for_whole_x(reading: Reading) -> Reading:
    """A region of X then takes in its ends. They stay apart if a user's region names them, or the panel has them so."""
    regions, middles = reading.regions, names_for(Role.X)
    is_wanted = not regions or any(regions.stretches(name, ()) for name in middles)
    if not (reading.joins_x and is_wanted) or _in_panel(reading, Role.X_END) or names_x_end(regions):
        return reading._replace(joins_x=False)
    for middle, end in [*product(middles, names_for(Role.X_END, by_number=False)), (_X_NUMBER, _ENDS_NUMBER)]:
        regions = regions and regions.under_aliases({middle: end})
    return reading._replace(regions=regions)


def _in_panel(reading: Reading, role: Role) -> str:
    """The first contig that has this role, if any."""
    return next((c.name for c in reading.panel.contigs if role_of(c.name) is role), "") if reading.panel else ""


def names_x_end(regions: Regions | None) -> bool:
    return bool(regions and regions.from_user and any(regions.stretches(name, ()) for name in names_for(Role.X_END)))


def x_parts(kinds: Mapping[str, str]) -> list[str]:
    """Of contigs as `Meta.kinds` has them, those that may have to be joined."""
    is_human = may_be_human(kinds)
    roles = {kind: role_of(kind, is_human) for kind in kinds.values()}
    parts = [name for name, kind in kinds.items() if roles[kind] in (Role.X, Role.X_END)]
    return parts if Role.X_END in roles.values() else []


def with_whole_x(origin: str, parts: Iterable[Calls], declared: Mapping[str, str], reading: Reading) -> Iterator[Calls]:
    """`declared` is `Meta.kinds`. Where it has X and no end of it, nothing waits."""
    if not reading.joins_x:
        yield from parts
        return
    kinds, expected, passed, held = dict(declared), x_parts(declared), False, dict[str, _Held]()
    store = ByteStore(share=ONE_OF_MANY)
    for name, own in groupby(parts, lambda calls: calls.contig):
        kind = kinds.setdefault(name, loose_key(name))
        if passed and role_of(kind, by_number=False) is Role.X_END:
            raise InputError(
                f"{origin}: contig {name!r} is the pseudo-autosomal part of X, but no header declares it. "
                f"Add the line ##contig=<ID={name}>."
            )
        if held or name in expected or (name not in declared and role_of(kind) in (Role.X, Role.X_END)):
            held[name] = _Held(store, own, keeps_positions=kind in (_X_NUMBER, _ENDS_NUMBER))
        else:
            passed |= kind == "X"
            yield from own
    whole, joined = _joined_parts(kinds, held, reading)
    for name in held:
        if name not in joined:
            yield from held[name]
        elif name == joined[0]:
            yield from (replace(calls, contig=whole) for calls in _by_position([held[part] for part in joined]))


class _Held(Spool[Calls]):
    def __init__(self, store: ByteStore, parts: Iterable[Calls], keeps_positions: bool) -> None:
        super().__init__(store)
        positions = [np.empty(0, np.int64)]
        for calls in parts:
            self.append(calls)
            if keeps_positions:
                positions.append(calls.positions)
        self.positions = np.concatenate(positions)


def _joined_parts(kinds: Mapping[str, str], held: Mapping[str, _Held], reading: Reading) -> tuple[str, list[str]]:
    """X's name, and the contigs that make it. Ends with no X here or in the panel are left as they are."""
    parts = x_parts(kinds)
    middle = next((name for name in parts if role_of(kinds[name]) is Role.X), "")
    ends = [name for name in parts if name in held and role_of(kinds[name]) is Role.X_END]
    on_23 = held[middle].positions if middle in held else np.empty(0, np.int64)
    ends = [name for name in ends if kinds[name] != _ENDS_NUMBER or _are_ends(held[name].positions, on_23)]
    whole = middle or _in_panel(reading, Role.X)
    return whole, [name for name in held if name in (middle, *ends)] if whole and ends else []


def _are_ends(on_25: np.ndarray, on_23: np.ndarray) -> bool:
    """In a species where both are autosomes, they have sites over the same stretch."""
    low = on_25[on_25 <= X_END_BP]
    return may_be_x_ends(on_25) and 10 * np.searchsorted(on_23, low.max(initial=0), "right") <= len(low)


def _by_position(parts: Iterable[Iterable[Calls]]) -> Iterator[Calls]:
    heads = [(calls, rest) for rest in map(iter, parts) if (calls := next(rest, None))]
    while heads:
        heads.sort(key=lambda head: head[0].positions[0])
        (calls, rest), *heads = heads
        count = int(np.searchsorted(calls.positions, heads[0][0].positions[0], "right")) if heads else len(calls)
        yield calls.part(0, count)
        if following := calls.part(count, len(calls)) if count < len(calls) else next(rest, None):
            heads.insert(0, (following, rest))
