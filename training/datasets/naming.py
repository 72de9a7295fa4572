"""The id by which Minari knows a dataset. Under Minari's root, that is its folder's path."""

import os
import re
from pathlib import Path

from minari import namespace

from lanefree_gym.errors import InputError
from training.datasets.storage import DATA, versioned

_NAMESPACE = re.compile(r"[-\w][-\w/]*[-\w]")


def dataset_id(folder: Path) -> str:
    """Refuses a folder under Minari's root that would stop Minari from listing its datasets."""
    inside = _under_root(folder)
    if inside is None:
        return versioned(folder.resolve().name)
    if not inside.parts:
        raise InputError(f"{folder} is Minari's root. Choose a folder in it, such as demos-v0.")
    where = f"{folder} is under Minari's root, where"
    if inside.name != versioned(inside.name):
        raise InputError(
            f"{where} a name has only letters, digits, - and _, and ends in a version. "
            f"Name it {versioned(inside.name)}."
        )
    spaces = inside.parent
    if spaces.parts and (DATA in spaces.parts or not _NAMESPACE.fullmatch(spaces.as_posix())):
        raise InputError(
            f"{where} {spaces.as_posix()!r} can't be a namespace: that has two or more letters, "
            f"digits, - or _, and no folder named {DATA}."
        )
    return inside.as_posix()


def register_namespace(identifier: str) -> None:
    """Make Minari list the namespace of this id, as it does for datasets of its own making."""
    space = identifier.rpartition("/")[0]
    if space and space not in namespace.list_local_namespaces():
        namespace.create_namespace(space)


def _under_root(folder: Path) -> Path | None:
    """Either may be reached through a link, and so may a dataset that is kept on another disk."""
    root = Path(os.environ.get("MINARI_DATASETS_PATH", "~/.minari/datasets")).expanduser()
    for spell in os.path.abspath, os.path.realpath:
        if (path := Path(spell(folder))).is_relative_to(spell(root)):
            return path.relative_to(spell(root))
    return None
