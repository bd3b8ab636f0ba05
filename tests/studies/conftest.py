import pytest
from studies.batches import CASE

import gridbound


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """Every branch outage of the case: the table, and its CSV file."""
    path = tmp_path_factory.mktemp("undisturbed") / "rows.csv"
    return gridbound.batch(CASE, outages="branches", workers=1, save=path), path
