import errno
import os

import pytest

from training.files import remove_leftovers, replacing, write_json, write_text


def test_a_failed_write_names_the_file_and_leaves_the_old_one(tmp_path):
    path = tmp_path / "results.csv"
    write_text(path, "old")
    with pytest.raises(OSError, match=r"results\.csv"), replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_text_is_utf8_with_its_own_line_ends(tmp_path):
    write_text(tmp_path / "new" / "a.txt", "µ\r\n\n")
    assert (tmp_path / "new" / "a.txt").read_bytes() == b"\xc2\xb5\r\n\n"


def test_json_that_others_could_not_read_is_not_written(tmp_path):
    with pytest.raises(ValueError, match="JSON"):
        write_json(tmp_path / "a.json", {"flow": float("nan")})
    assert not list(tmp_path.iterdir())


def test_only_temporary_files_count_as_leftovers(tmp_path):
    kept = {tmp_path / name for name in ["a.partial.csv", ".hidden", "a.csv"]}
    for path in kept:
        path.touch()
    with pytest.raises(FileNotFoundError), replacing(tmp_path / "b.csv") as temporary:
        temporary.touch()
        remove_leftovers(tmp_path)
    assert set(tmp_path.iterdir()) == kept
