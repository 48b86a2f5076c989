"""The records that `phase` writes, for queries as people have them."""

import numpy as np
import pytest
from copying_model import Study, switch_errors
from genotype_rows import EXACT, rows
from panels import vcf, write

pytestmark = pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*1 cM/Mb")


def test_phase_writes_the_records_of_the_query(panel):
    records = "10@a A G 0|1", "15 C G 0/1", "20 T C 0|1", "25 C G ./.", "30@b A T,C 1/2", "60 T G ./."
    query = write(vcf("Q", *(f"chr1 {text}" for text in records)))
    assert rows(panel.phase(query, **EXACT)) == [
        "chr1 10 a A G . 0|1",
        "chr1 15 . C G . 0/1",
        "chr1 20 . T C . 0|1",
        "chr1 25 . C G . ./.",
        "chr1 30 b A T,C . 2|1",
        "chr1 60 . T G . 0|1",
    ]


def test_several_phase_sets_are_phased_afresh(folder, recwarn):
    study, lines = Study.of(), []
    for number, line in enumerate(vcf(study.names, *study.records()).splitlines()):
        cells, block = line.split("\t"), number // 20
        in_blocks = [f"{call[:: 1 - 2 * (block % 2)]}:{block + 1}" for call in cells[9:-1]]
        lines.append(line if line[0] == "#" else "\t".join([*cells[:8], "GT:PS", *in_blocks, f"{cells[-1]}:1"]))
    found, truth = study.panel().phase(write("\n".join([*lines, ""])))["calldata/GT"], study.truth[study.typed]
    assert switch_errors(truth, found) < 0.02 and np.array_equal(found[:, -1], truth[:, -1]) and not recwarn
