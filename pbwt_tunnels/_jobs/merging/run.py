"""Opening the panels that are joined, each with its share of the filters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.detection import open_content
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.joined_files import can_reopen
from pbwt_tunnels._formats.tables.sample_list import choose_samples, read_sample_list
from pbwt_tunnels._intake.genotypes import Policy
from pbwt_tunnels._intake.panel import sources
from pbwt_tunnels._intake.panel.builder import Recipe
from pbwt_tunnels._intake.panel.sources import Filters
from pbwt_tunnels._intake.queries.contig_aligner import SiteRules
from pbwt_tunnels._jobs.merging.merger import Merger
from pbwt_tunnels._jobs.merging.parts import Part, indexed_part, read_part
from pbwt_tunnels._jobs.phasing.flags import phaser_for
from pbwt_tunnels._model.sites import list_names
from pbwt_tunnels._store.index_file import is_index
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.subset import subset

Given = PanelData | Inputs


def merge(
    given: Sequence[Given],
    filters: Filters,
    policy: Policy,
    rules: SiteRules,
    tunnels: bool,
    pedigree: Any,
    threads: int,
    store: ByteStore | None = None,
) -> PanelData:
    """The tiles go to `store`."""
    if len(given) < 2:
        raise InputError("merge needs two panels or more. A glob in quotes is one panel, whose files share samples.")
    waiting, parts = ByteStore(share=ONE_OF_MANY), []
    for one, own in _filters_of(given, filters):
        recipe, phaser = Recipe(samples=own.samples, policy=policy), phaser_for(policy, own, pedigree, threads)
        parts.append(_part(one, own, recipe, phaser, threads, waiting))
    _check_repeats([(part.origin, part.names) for part in parts])
    merger = Merger(parts, rules, filters, tunnels, store or ByteStore())
    files = tuple(path for one in given for path in one.files)
    return sources.mapped(merger.panel().read_from(files), filters)


def _filters_of(given: Sequence[Given], filters: Filters) -> Iterator[tuple[Given, Filters]]:
    """Names are checked before any long work. A panel none of whose samples is kept is left out."""
    named = [(one.origin, _names_of(one, filters)) for one in given]
    everyone = list(dict.fromkeys(name for _, names in named for name in names))
    kept = {everyone[sample] for sample in choose_samples(everyone, filters.samples, "the merged panel")}
    _check_repeats(named := [(origin, [name for name in names if name in kept]) for origin, names in named])
    for one, (_, names) in zip(given, named, strict=True):
        if names or not filters.samples:
            yield one, replace(filters, samples=(read_sample_list(names),) * bool(filters.samples), min_mac=0)


def _names_of(given: Given, filters: Filters) -> Sequence[str]:
    if isinstance(given, PanelData):
        return given.samples.names
    if all(map(can_reopen, given.paths)):
        return sources.sample_names(given)
    if filters.samples:
        raise InputError(f"{given.origin}: samples cannot be chosen among those of a pipe. Give the file itself.")
    return ()


def _check_repeats(named: Sequence[tuple[str, Sequence[str]]]) -> None:
    homes: dict[str, str] = {}
    for origin, names in named:
        if twice := [name for name in names if name in homes]:
            raise InputError(
                f"{origin}: sample {list_names(twice)} is also in {homes[twice[0]]}. Rename it in one, or first "
                "drop it from one with `pbwt-tunnels index --exclude-samples`."
            )
        homes |= dict.fromkeys(names, origin)


def _part(
    given: Given, filters: Filters, recipe: Recipe, phaser: sources.Phaser | None, threads: int, store: ByteStore
) -> Part:
    if isinstance(given, Inputs):
        with open_content(given.paths[0]) as stream:
            if not (stream and is_index(stream.head)):
                with sources.open_genotypes(given, filters, recipe.policy, threads, stream, without_alt=True) as source:
                    return read_part(source, recipe, phaser, store)
            given = sources.from_indexes(given, False, stream)
    samples = choose_samples(given.samples.names, filters.samples, given.origin)
    return indexed_part(subset(given, samples, filters.regions))
