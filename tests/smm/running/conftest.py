import contextlib

import pytest


@contextlib.contextmanager
def local_cluster(count=2, **more):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # Without a dashboard the scheduler still opens a status port, which would otherwise listen everywhere.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=count, threads_per_worker=1, scheduler_kwargs=quiet, **options, **more) as cluster:
        assert all(worker["host"] == "127.0.0.1" for worker in cluster.scheduler_info["workers"].values())
        yield cluster.scheduler_address


@pytest.fixture(scope="module")
def scheduler():
    with local_cluster(processes=True, env={"OPENBLAS_NUM_THREADS": "2"}) as address:
        yield address


@pytest.fixture
def scheduler_without_nannies():
    with local_cluster(processes=False, protocol="tcp") as address:
        yield address
