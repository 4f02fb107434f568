import pytest

from dcopf.devices.base import DEFINED_KINDS


@pytest.fixture
def own_kinds():
    """Forget the kinds of device that a test defines."""
    before = dict(DEFINED_KINDS)
    yield
    DEFINED_KINDS.clear()
    DEFINED_KINDS.update(before)
