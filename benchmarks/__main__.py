"""Measure lanefree-gym and its peers in turn, and print Markdown tables.

Run it from the repository's root, on a quiet Linux machine with two cores or more, after
`pip install -e ".[dev]" --group peers`.
"""

import argparse
import os
import platform
import sys
import time
from importlib import metadata
from pathlib import Path

from benchmarks.parts import PARTS, run_apart
from benchmarks.release import CHECKOUT, RELEASE

PACKAGES = ("numba", "numpy", "torch", "libsumo", "vmas", "highway-env", "casadi")


def describe_machine() -> str:
    installed = {found.name.lower().replace("_", "-"): found for found in metadata.distributions()}
    versions = [f"{name} {metadata.version(name)}" for name in PACKAGES if name in installed]
    return (
        f"{platform.machine()} with {len(os.sched_getaffinity(0))} cores, at a load of "
        f"{os.getloadavg()[0]:.1f}. Python {platform.python_version()}, {', '.join(versions)}."
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all)"
    )
    parser.add_argument(
        "--release", metavar="FOLDER", help=f"a checkout of {RELEASE} (default: one from git)"
    )
    arguments = parser.parse_args()
    if arguments.release:
        if not Path(arguments.release, "lanefree_gym").is_dir():
            parser.error(f"--release {arguments.release} is not a checkout of lanefree-gym")
        os.environ[CHECKOUT] = arguments.release
    names = arguments.parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"unknown part {unknown[0]!r}: choose from {', '.join(PARTS)}")

    print(describe_machine())
    incomplete = []
    for name in names:
        print(f"\n## {PARTS[name].title}\n", flush=True)
        started = time.perf_counter()
        if not run_apart(PARTS[name]):
            incomplete.append(name)
        print(f"\n`{name}` took {time.perf_counter() - started:.0f} s.", flush=True)
    if incomplete:
        sys.exit(f"Not everything was measured in: {', '.join(incomplete)}.")


if __name__ == "__main__":
    main()
