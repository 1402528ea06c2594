"""A test that needs absent public data is skipped, with the reason."""

from collections.abc import Generator

import pytest

from problems.public_data import MissingData


def _skip_without_data() -> Generator[None, object, object]:
    try:
        return (yield)
    except MissingData as missing:
        pytest.skip(str(missing))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup() -> Generator[None, object, object]:
    return (yield from _skip_without_data())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call() -> Generator[None, object, object]:
    return (yield from _skip_without_data())
