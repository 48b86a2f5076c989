"""Reading a cohort's records, to phase them."""

from dataclasses import replace

from pbwt_tunnels._arguments import QuerySource
from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._formats.calls import Labels, Reading, Source
from pbwt_tunnels._formats.inputs import as_inputs
from pbwt_tunnels._intake.calls import open_calls
from pbwt_tunnels._intake.cohort import CohortRecords, record_cohort
from pbwt_tunnels._intake.records import as_calls
from pbwt_tunnels._intake.request import Request


def read_cohort(given: QuerySource, request: Request, labels: Labels) -> CohortRecords:
    """Shallow samples are called afresh."""
    given, request = as_inputs(given), request.with_margins()
    with open_calls(given, request, Reading(False, wants_ids=True, wants_remarks=True), labels) as source:
        read = record_cohort(source, request)
    if not read.shallow:
        return read
    from pbwt_tunnels._completion.shallow_cohort import with_calls
    from pbwt_tunnels._intake.panel.builder import build_contigs
    from pbwt_tunnels._intake.panel.filters import mapped
    from pbwt_tunnels._read.panels import with_haplotypes
    from pbwt_tunnels._read.shallow import shallow_of

    calls = (as_calls(own.name, piece) for own in read.records for piece, _ in own.pieces())
    shallow = shallow_of(given, read.shallow, request, labels)
    whole = Request(workers=request.workers, unphased="phase")
    with gathering(Findings()):  # which the phasing will find again
        data = build_contigs(Source(read.origin, read.samples, calls), whole, ByteStore()).panel((), whole)
        data = with_haplotypes(mapped(replace(data, shallow=shallow), request, read.maps), whole)
    return with_calls(read, data)
