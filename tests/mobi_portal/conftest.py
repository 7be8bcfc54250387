import pytest

from tests.mobi_portal.bench import empty_portal
from tests.mobi_portal.handing_over import portal
from tests.mobi_portal.world import world

__all__ = ["executor", "portal", "world"]


@pytest.fixture
def executor(db, tmp_path):
    """An empty portal, and the stand-in that runs its steps."""
    with empty_portal(tmp_path) as inline:
        yield inline
