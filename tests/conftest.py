from collections import Counter

import pytest

from dcopf.devices.base import DEFINED_KINDS


@pytest.fixture
def own_kinds():
    """Forget the kinds of device that a test defines."""
    before = dict(DEFINED_KINDS)
    yield
    DEFINED_KINDS.clear()
    DEFINED_KINDS.update(before)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of the cases of a test that is `mostly_slow`, two in three get the mark `slow`."""
    seen = Counter()
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            if seen[item.function] % 3:
                item.add_marker(pytest.mark.slow)
            seen[item.function] += 1
