"""Prints each requirement in pyproject.toml, pinned to its lowest version, for `pip install -r`."""

import re
import tomllib
from pathlib import Path

# torch's older builds on the index bring gigabytes of CUDA. No test runs import-linter, which
# would hold rich above its lowest version.
KEPT = {"torch", "import-linter"}

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if requirement.startswith(project["name"]):
            continue
        if not (bound := re.match(r"([^<>=]+)>=([\d.]+)", requirement)):
            raise SystemExit(f"{requirement} needs a lower bound, written as name>=version.")
        if bound[1] not in KEPT:
            print(f"{bound[1]}=={bound[2]}")
