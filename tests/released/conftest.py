import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.training.conftest import lanefree  # noqa: F401

STORED = Path(__file__).with_name("stored")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Work in a copy of what the release wrote."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def golden():
    return dict(np.load(STORED / "golden.npz"))
