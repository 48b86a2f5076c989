"""What to try when a search finds nothing."""

import shlex
from typing import TYPE_CHECKING

from pbwt_tunnels._base.progress import log

if TYPE_CHECKING:
    from pbwt_tunnels import Panel
    from pbwt_tunnels._cli.job import Job


def no_set_maximal(panel: "Panel", within: bool, min_sites: int, min_count: int) -> None:
    if min_count > (available := panel.n_haplotypes - within):
        _say(f"--min-count {min_count:,} exceeds the {available:,} haplotypes that a query can match. Lower it.")
    elif min_sites > 1 or min_count > 1:
        _say(_too_long(panel, "--min-sites", min_sites, "sites") or "Try a lower --min-sites or --min-count.")
    else:
        no_alleles_shared()


def no_alleles_shared() -> None:
    _say("No haplotype shares an allele with a query. Check the files, or widen --region.")


def no_long(panel: "Panel", min_sites: int | None, min_bp: int | None, min_cm: float | None) -> None:
    given = [("--min-sites", min_sites, "sites"), ("--min-bp", min_bp, "bp"), ("--min-cm", min_cm, "cM")]
    flag, value, unit = next((flag, value, unit) for flag, value, unit in given if value is not None)
    _say(
        _too_long(panel, flag, value, unit)
        or f"One wrong allele ends an exact match: try a lower {flag}, --min-mac 2 to leave out singletons, or `ibd`."
    )


def no_ibd(panel: "Panel", min_seed: float | None, min_output: float, min_markers: int | None) -> None:
    _say(
        _too_long(panel, "--min-seed", min_seed or 0, "cM")
        or _too_long(panel, "--min-output", min_output, "cM")
        or _too_long(panel, "--min-markers", min_markers or 0, "sites")
        or "A segment needs about 60 common sites. If there are so many, try a lower --min-output. Poor phase "
        "also needs --by sample."
    )


def blames_the_place(job: "Job") -> bool:
    """Say so if --region or --overlap may be why. Returns whether it is certain."""
    from pbwt_tunnels._matching.run.overlap import Locus, parse_places, places_on
    from pbwt_tunnels._model.region import WHOLE, Region

    if clipping := [text for text in job.flags.region if Region.parse(text).bounds != WHOLE]:
        wider = "widen or drop it" if job.flags.overlap else f"use --overlap {shlex.quote(clipping[0])} in its place"
        log.info("--region clips matches at its edges. To find those that cross it, at their full length, %s.", wider)
    elif job.flags.overlap:
        data = job.panel._data
        places = places_on(list(job.panel.contigs), data.origin, parse_places(job.flags.overlap))
        if job.queries and not places.keys() & job.queries._data.contigs.keys():
            _say("The query has no call on the contig of --overlap. Check the files.")
            return True
        if not any(Locus.of(contig, places.get(contig.name, [])) for contig in data.contigs):
            _say("--overlap lies beyond the contig's first or last site. Check its position and genome build.")
            return True
    return False


def _too_long(panel: "Panel", flag: str, value: float, unit: str) -> str | None:
    contigs = panel._data.contigs
    if unit == "cM":
        span, what = max(c.cm[-1] - c.cm[0] for c in contigs if c.genetic_map), "the map over the longest contig"
    else:
        spans = (c.n_sites if unit == "sites" else c.position(c.n_sites - 1) - c.position(0) + 1 for c in contigs)
        span, what = max(spans), "the longest contig"
    if value <= span:
        return None
    check = ", and check that the map is in cM, not Morgans" if unit == "cM" else ""
    return f"{flag} {value:,.12g} exceeds the span of {what} ({round(span, 3):,.12g} {unit}). Lower it{check}."


def _say(advice: str) -> None:
    log.info("no matches. %s", advice)
