import pytest

import results
from tests.helpers import SMALL


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    results.estimate(
        out=folder, settings=SMALL | {"sigma_s": 1.3, "lam": 0.6}, method="least-squares", bootstrap=3, jobs=1
    )
    return folder
