"""The flags that the commands share, and the requests that they make."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import click

from pbwt_tunnels._base.purpose import Purpose
from pbwt_tunnels._cli.running import Output, check_paths

if TYPE_CHECKING:
    from pbwt_tunnels._base.workers import Workers
    from pbwt_tunnels._formats.inputs import Inputs
    from pbwt_tunnels._intake.request import Request


@dataclass(frozen=True)
class Flags:
    """A command that lacks one has its default."""

    output: str
    genetic_map: tuple[str, ...]
    cm_per_mb: float | None
    region: tuple[str, ...]
    samples: tuple[str, ...]
    exclude_samples: tuple[str, ...]
    min_mac: int
    missing: str
    unphased: str
    ploidy: str
    no_likelihoods: bool
    pedigree: str | None
    threads: int
    quiet: bool
    panel: str = ""
    query: str | None = None
    query_samples: tuple[str, ...] = ()
    members: str | None = None
    overlap: tuple[str, ...] = ()
    absent: str = "auto"
    palindromic: str = "auto"
    likelihoods: bool = False
    no_tunnels: bool | None = None
    format: str | None = None
    scheduler: str | None = None

    def check_paths(
        self, genotypes: Sequence["Inputs"], outputs: Sequence[Output], tables: Sequence[str | None] = ()
    ) -> None:
        """With the command's own `tables`, where they are given."""
        maps: list[str] = []
        if self.genetic_map:
            from pbwt_tunnels._formats.tables.map_sets import map_paths

            maps = [path for name in self.genetic_map for path in map_paths(name)]
        tables = [
            *maps,
            *self.samples,
            *self.exclude_samples,
            *self.query_samples,
            *tables,
            self.pedigree,
            self.members,
        ]
        found = [path for inputs in genotypes for path in inputs.files]
        check_paths(outputs, list(filter(None, tables)), found)

    def requests(self, purpose: Purpose, workers: "Workers") -> tuple["Request", "Request"]:
        """For the panel, and for the query. `any` is for the query, and so is --palindromic if there is one."""
        from pbwt_tunnels._formats.tables.sample_list import SampleFiles
        from pbwt_tunnels._intake.request import Request

        rules = self.missing, self.unphased, self.absent, self.palindromic, self.ploidy
        if self.likelihoods and self.no_likelihoods:
            raise click.UsageError("Give --likelihoods or --no-likelihoods, not both.")
        query = Request(purpose, workers, *rules, False if self.no_likelihoods else self.likelihoods or None)
        panel = replace(query, tunnels=None if self.no_tunnels is None else not self.no_tunnels)
        if self.query:
            missing, unphased = (rule.replace("any", "auto") for rule in (self.missing, self.unphased))
            panel = replace(panel, missing=missing, unphased=unphased, palindromic="auto")
            panel = replace(panel, likelihoods=False if self.no_likelihoods else None)
        region, lists = self.region or None, (SampleFiles(self.samples), SampleFiles(self.exclude_samples))
        panel = panel.filtering(region, *lists, self.min_mac)
        panel = panel.with_tables(self.genetic_map or None, self.cm_per_mb, self.pedigree)
        return panel, query.filtering(region, SampleFiles(self.query_samples))


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command takes the shared flags as its first argument, and then its own."""

    @functools.wraps(command)
    def call(**given: Any) -> None:
        shared = {each.name: given.pop(each.name) for each in fields(Flags) if each.name in given}
        command(Flags(**shared), **given)

    return call
