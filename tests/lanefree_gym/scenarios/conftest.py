from pathlib import Path

import pytest

from lanefree_gym import InputError, load_scenario


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes a file into an empty working folder, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def save(name, content):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return save


@pytest.fixture
def refusal():
    """The message with which loading a scenario fails."""

    def refusal(scenario, overrides=None):
        with pytest.raises(InputError) as error:
            load_scenario(scenario, overrides)
        assert "\n" not in str(error.value)
        return str(error.value)

    return refusal
