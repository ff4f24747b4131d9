"""Real data sets, loaded once for the whole run. Tests must not change them."""

import geopandas as gpd
import pytest
import spreg
from libpysal import examples, io

from evidence.replication import datasets


@pytest.fixture(scope="session")
def columbus():
    """Return the OLS fit of crime on income and house value, and its weights."""
    table = gpd.read_file(examples.get_path("columbus.shp"))
    gal = io.open(examples.get_path("columbus.gal"))
    w = gal.read()
    gal.close()
    w.transform = "r"
    y, x = table[["CRIME"]].to_numpy(), table[["INC", "HOVAL"]].to_numpy()
    return spreg.OLS(y, x), w


@pytest.fixture(scope="session")
def cigar():
    return datasets.cigar()


@pytest.fixture(scope="session")
def rice():
    return datasets.rice()
