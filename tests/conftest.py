import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from tests.browser.driver import launch_chromium
from tests.simulated_physionet import write_physionet

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def physionet(tmp_path_factory):
    """Simulated recordings in PhysioNet's layout. Tests share them, and must change nothing."""
    return write_physionet(tmp_path_factory.mktemp("simulated") / "physionet")


@pytest.fixture(scope="session")
def real_data():
    """Only for tests of a real recording's own values, since a fresh clone skips them."""
    folder = os.environ.get("GSPVIZ_TEST_DATA")
    if not folder:
        pytest.skip("needs real recordings: set GSPVIZ_TEST_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """Keep the tests, and the programs that they start, out of the user's own folders."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GSPVIZ_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("GSPVIZ_DATA_DIR", str(tmp_path_factory.mktemp("data")))
        patch.delenv("GSPVIZ_REDIS_URL", raising=False)
        yield


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        # No page lives long enough to repay the optimising compilers, or to need its memory back.
        flags = "--no-turbofan --no-maglev --min-semi-space-size=64 --initial-old-space-size=512"
        chromium = launch_chromium(playwright, f"--js-flags={flags}")
        yield chromium
        chromium.close()
