import pytest

from tests.store.lab import lab

__all__ = ["lab"]


@pytest.fixture(scope="session")
def bundle(lab, tmp_path_factory):
    """All of `lab`. Only to be read."""
    return lab.export(tmp_path_factory.mktemp("bundle"))
