"""Warning when an output's name promises another format than it has."""

import os
import re

from pbwt_tunnels._base.findings import warn

_PROMISES = {"csv": "csv", "bed": "bed", "parquet": "parquet", "pq": "parquet", "tsv": "tsv"}
_NEVER_WRITTEN = "xlsx xls ods json jsonl arrow feather vcf bcf h5 zip bz2 xz zst"


def warn_of_extension(format: str, name: str, can_choose: bool = True) -> None:
    extension = os.path.splitext(re.sub(r"\.b?gz$", "", name.lower()))[1][1:]
    promised = _PROMISES.get(extension, format)
    if extension in _NEVER_WRITTEN.split():
        way = "Rename it. Only .gz compresses."
    elif format == "parquet" and name.lower().endswith("gz"):
        extension, way = "gz", "Parquet is compressed already, and its readers cannot open it gzipped. Rename it."
    elif promised != format and (promised != "tsv" or format in ("csv", "parquet")):  # the others have tabs too
        way = f"Add --format {promised} (format= in Python), or rename it." if can_choose else "Rename it."
    else:
        return
    warn("output-name", f"{name}: it is written as {format}, though its name says .{extension}. {way}")
