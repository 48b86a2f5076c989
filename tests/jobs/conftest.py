import pytest
from genotype_rows import PANEL
from panels import vcf, write

import pbwt_tunnels as pt


@pytest.fixture
def panel(folder):
    return pt.Panel.from_vcf(write(vcf("ABCD", *PANEL), "panel.vcf"))
