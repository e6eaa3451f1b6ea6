import os
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings

import xgeoid

plt.switch_backend("Agg")
settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def no_network_and_no_home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XGEOID_OFFLINE", "1")
        patch.setenv("PROJ_NETWORK", "OFF")
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def reference():
    """The folder of real data that other people produced."""
    if not os.environ.get("XGEOID_REFERENCE_DATA"):
        pytest.skip("XGEOID_REFERENCE_DATA is not set")
    return Path(os.environ["XGEOID_REFERENCE_DATA"])


@pytest.fixture(scope="session")
def egm2008(reference):
    return xgeoid.load_model(reference / "cache" / "egm2008.egm")


@pytest.fixture(scope="session")
def parana(reference):
    return xgeoid.open_stations(reference / "parana" / "dados_brutos.csv", columns={"height": "h"})


@pytest.fixture(scope="session")
def bushveld(reference):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XGEOID_DATA_DIR", str(reference / "cache"))
        return xgeoid.datasets.bushveld()


@pytest.fixture(scope="session")
def model():
    return xgeoid.load_model("EGM2008-360")


@pytest.fixture(scope="session")
def sample():
    return xgeoid.datasets.sample()


def pytest_sessionfinish(session):
    """Where the reference data are promised, a skipped test is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("XGEOID_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, and XGEOID_NO_SKIPS is set.")
        session.exitstatus = 1
