import pytest

from .installed import Installed


@pytest.fixture
def spraydoe(tmp_path):
    with Installed(tmp_path) as installed:
        yield installed
