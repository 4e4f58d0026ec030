import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def dataset():
    """The folder of a real data set under QRSTKIT_DATA, by name; skips the test without it."""

    def find(name):
        root = os.environ.get("QRSTKIT_DATA")
        if not root or not (Path(root) / name).exists():
            pytest.skip(f"needs real recordings: set QRSTKIT_DATA to a folder that holds {name}")
        return Path(root) / name

    return find


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With QRSTKIT_NO_SKIPS set, as in CI, a test that would be skipped fails."""
    report = yield
    if report.skipped and os.environ.get("QRSTKIT_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which QRSTKIT_NO_SKIPS forbids: {report.longrepr}"
    return report
