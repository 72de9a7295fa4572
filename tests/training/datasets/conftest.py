import shutil

import pytest

from tests.training.datasets.support import SMALL
from training.datasets import collect


@pytest.fixture(scope="session")
def serial(tmp_path_factory):
    """`SMALL`, collected in this process without a stop. Tests must not change it."""
    folder = tmp_path_factory.mktemp("serial") / "demos"
    collect(out=folder, **SMALL)
    return folder


@pytest.fixture
def copy(serial, tmp_path):
    return shutil.copytree(serial, tmp_path / "demos")
