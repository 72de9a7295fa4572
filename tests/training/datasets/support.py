import hashlib
import json

SMALL = {
    "scenarios": ["ring-20", "nudge"],
    "episodes": 2,
    "seed": 7,
    "noise": 0.1,
    "overrides": {"duration": 10},
}
"""Four runs of 40 steps: 20, 20, 3 and 3 vehicles."""


def contents(folder):
    """The digest of each file under a folder, but for the lock."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {str(p.relative_to(folder)): hashlib.md5(p.read_bytes()).hexdigest() for p in files}


def edit_metadata(folder, edit):
    path = folder / "data" / "metadata.json"
    metadata = json.loads(path.read_text())
    edit(metadata)
    path.write_text(json.dumps(metadata))
