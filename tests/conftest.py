"""Whatever the tests import is in the `test` group, so its absence is a failure, not a skip."""

from collections.abc import Generator

import pytest

Report = pytest.CollectReport | pytest.TestReport


def _fail_on_a_missing_package() -> Generator[None, Report, Report]:
    report = yield
    if report.skipped and "could not import" in str(report.longrepr):  # importorskip's words
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]}\nInstall the group 'test' of pyproject.toml"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report() -> Generator[None, Report, Report]:
    return (yield from _fail_on_a_missing_package())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport() -> Generator[None, Report, Report]:
    return (yield from _fail_on_a_missing_package())
