import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.support.in_process import run_stages
from tests.support.runs import Workbench

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=200
)
settings.load_profile("seeded")


LONG = (
    "test_environments",
    "test_commands",
    "test_interruptions",
    "test_wheel",
    "test_dask_cluster",
)


def pytest_collection_modifyitems(items):
    """Long tests first, so that no core idles at the end."""
    items.sort(key=lambda item: item.path.stem not in LONG)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A whole result to read. Tests that change it take `bench`."""
    bench = Workbench(
        tmp_path_factory.mktemp("finished") / "bench", methods=["monte_carlo", "exact"]
    )
    run_stages(bench, draw=True)
    return bench


@pytest.fixture
def bench(finished, tmp_path):
    return finished.copy_to(tmp_path / "a bench")
