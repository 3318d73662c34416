import os
from pathlib import Path

import pytest
from hypothesis import settings

from mosquitto import mosquitto  # noqa: F401 (a fixture)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    """The folder of real logs. They belong to other people, so they are not in this repository."""
    root = os.environ.get("DAQD_TEST_DATA")
    if not root:
        pytest.skip("DAQD_TEST_DATA does not name the folder that holds recordings/")
    return Path(root) / "recordings"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("DAQD_FAIL_ON_SKIP"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which DAQD_FAIL_ON_SKIP forbids: {report.longrepr}"
    return report
