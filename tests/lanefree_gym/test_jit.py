import os
import re
import shutil
import subprocess
import sys

import pytest

from lanefree_gym import jit, jit_internals

MODULES = {
    "__init__": "",
    "constants": "STEP = 1",
    "inner": "from lanefree_gym import constants\nfrom lanefree_gym.jit import routine\n"
    "@routine\ndef inner(x): return x + constants.STEP",
    "middle": "from lanefree_gym.inner import inner\nfrom lanefree_gym.jit import formula\n"
    "@formula\ndef middle(x): return inner(x)",
    "outer": "from lanefree_gym.middle import middle\nfrom lanefree_gym.jit import kernel\n"
    "@kernel\ndef outer(x): return middle(x)",
}
PROGRAM = "from lanefree_gym.outer import outer; print(outer(1), len(outer.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    """A package with the real `jit` and a kernel that calls formulas in two other files."""
    folder = tmp_path / "lanefree_gym"
    folder.mkdir()
    for module in (jit, jit_internals):
        shutil.copy(module.__file__, folder)
    for name, source in MODULES.items():
        (folder / f"{name}.py").write_text(source)
    return folder


def python(package, program, **variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "PYTHONPATH"))}
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(
        command, cwd=package.parent, env=inherited | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def result_and_cache_hits(package, before="", **variables):
    done = python(package, f"{before}\n{PROGRAM}", **variables)
    assert "more slowly" not in done.stderr
    return tuple(map(int, done.stdout.split()))


def test_the_cache_is_used_until_a_formula_or_a_constant_in_another_file_changes(package):
    assert result_and_cache_hits(package) == (2, 0)
    assert result_and_cache_hits(package) == (2, 1)
    (package / "inner.py").write_text(MODULES["inner"].replace("x + ", "x + 2 * "))
    assert result_and_cache_hits(package) == (3, 0)
    (package / "constants.py").write_text("STEP = 5")
    assert result_and_cache_hits(package) == (11, 0)


def test_kernels_run_where_no_folder_is_writable(package):
    blocked = package / "__pycache__"
    blocked.touch()  # A file in the folder's place stops even the superuser.
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(blocked))
    assert result_and_cache_hits(package, **nowhere) == (2, 0)
    assert not list(package.parent.rglob("*.nbc"))


def test_a_cache_that_names_a_class_since_renamed_is_passed_over(package):
    source = (
        "from collections import namedtuple\nfrom lanefree_gym.jit import kernel\n"
        "Old = namedtuple('Old', 'x')\n@kernel\ndef first(pair): return pair.x\n"
        "def outer(x): return first(Old(x))\nouter.stats = first.stats"
    )
    for name in ("Old", "New"):
        (package / "outer.py").write_text(source.replace("Old", name))
        assert result_and_cache_hits(package) == (1, 0)


def test_an_argument_whose_fields_have_changed_places_is_compiled_for(package):
    (package / "outer.py").write_text(
        "from lanefree_gym.jit import kernel\n@kernel\ndef outer(pair): return pair.x"
    )
    program = "from lanefree_gym.outer import outer; import pairs; print(outer(pairs.Pair(1, 2)))"
    for fields, x in [("x y", 1), ("y x", 2)]:
        pairs = f"import collections\nPair = collections.namedtuple('Pair', '{fields}')"
        (package.parent / "pairs.py").write_text(pairs)
        assert int(python(package, program).stdout) == x


def test_a_full_disk_neither_stops_a_run_nor_leaves_old_code_for_the_next(package):
    pytest.importorskip("resource")
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert result_and_cache_hits(package) == (2, 0)
    (package / "constants.py").write_text("STEP = 5")
    done = python(package, f"{quota}\n{PROGRAM}")
    assert done.stdout.split() == ["6", "0"] and "could not be saved" in done.stderr
    assert result_and_cache_hits(package) == (6, 0)
    assert len(list((package / "__pycache__").iterdir())) == 1


def test_a_source_that_is_edited_after_its_import_leaves_no_old_code(package):
    edit = (
        "import pathlib, time, lanefree_gym.middle; time.sleep(0.05)\n"
        "pathlib.Path('lanefree_gym/constants.py').write_text('STEP = 5')"
    )
    assert result_and_cache_hits(package, edit) == (2, 0)
    assert result_and_cache_hits(package) == (6, 0)


def test_a_damaged_file_or_another_processors_is_compiled_again(package):
    names = "empty", "cut", "zeroed", "foreign", "whole"
    kernels = "".join(f"@kernel\ndef {name}(x): return x + 1\n" for name in names)
    (package / "outer.py").write_text(f"from lanefree_gym.jit import kernel\n{kernels}")
    program = (
        f"from lanefree_gym.outer import *\nfor k in {', '.join(names)}:\n"
        "    print(k(1), len(k.stats.cache_hits), end=' ')"
    )
    python(package, "from lanefree_gym.outer import foreign; foreign(1)", NUMBA_CPU_NAME="generic")
    [generic] = package.rglob("*.nbc")
    python(package, program)
    files = {
        re.split(r"\W", file.name)[1]: file for file in package.rglob("*.nbc") if file != generic
    }
    files["empty"].write_bytes(b"")
    files["cut"].write_bytes(files["cut"].read_bytes()[:-9])
    content = files["zeroed"].read_bytes()
    files["zeroed"].write_bytes(content[:300] + bytes(500) + content[800:])
    shutil.copy(generic, files["foreign"])
    assert python(package, program).stdout == 4 * "2 0 " + "2 1 "


@pytest.mark.parametrize(
    ("names", "warnings"),
    [("JITCodeLibrary", 1), ("_final_module|_cache_file", 2), ("_cache|no_cfunc_wrapper", 2)],
)
def test_kernels_run_with_a_warning_where_numbas_private_names_have_moved(package, names, warnings):
    """From here, a name that numba has changed looks the same as one that we have changed."""
    internals = package / "jit_internals.py"
    internals.write_text(re.sub(rf"\b({names})\b", r"\1_of_old", internals.read_text()))
    done = python(package, PROGRAM)
    assert done.stdout.split() == ["2", "0"]
    assert done.stderr.count("compiles more slowly") == warnings
