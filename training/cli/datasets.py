"""`lanefree collect` and `lanefree dataset info`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lanefree_gym.errors import InputError, unknown
from training.cli.options import Cluster, Jobs, Overrides, parse_overrides
from training.report.terminal import show
from training.report.text import TextTable

if TYPE_CHECKING:
    from training.datasets import Manifest


def _option(text: str, default: str, metavar: str | None = None) -> Any:
    """One that is None unless it is given, so that it leaves a recipe's value alone."""
    return typer.Option(help=text, show_default=default, metavar=metavar)


def collect(
    out: Annotated[Path, typer.Option(metavar="DIR", help="DIR/data becomes a Minari dataset.")],
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(help="Names that `lanefree scenarios` lists, or TOML files."),
    ] = None,
    recipe: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A named dataset: cloning, expert, medium or mixed. Other options change it.",
        ),
    ] = None,
    episodes: Annotated[
        int | None, _option("Runs of each scenario. A run gives a Minari episode a vehicle.", "5")
    ] = None,
    seed: Annotated[int | None, _option("The first run's seed. The rest count up.", "0")] = None,
    teacher: Annotated[
        str | None, _option("The policy whose actions are the labels.", "fda-mpc", "POLICY")
    ] = None,
    cautious: Annotated[
        bool | None, _option("Keep the labels clear of the neighbours in sight.", "no")
    ] = None,
    policy: Annotated[
        list[str] | None, _option("Who drives. Repeated, they take turns.", "the teacher", "POLICY")
    ] = None,
    noise: Annotated[
        float | None, _option("The standard deviation added to actions. Try 0.05.", "0")
    ] = None,
    noise_time: Annotated[float | None, _option("How long the noise persists, in s.", "1")] = None,
    shocks: Annotated[
        float | None, _option("Sudden moves by each vehicle in a minute. Try 0.5.", "0")
    ] = None,
    varied_starts: Annotated[
        bool | None, _option("Start runs too fast, too slow and in waves too.", "no")
    ] = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Record demonstrations as a Minari dataset. If it is stopped, the same command resumes it."""
    from training import datasets
    from training.parallel import Workers

    if recipe is not None and recipe not in datasets.RECIPES:
        raise unknown("recipe", recipe, datasets.RECIPES)
    if not (scenarios or recipe):
        raise InputError("Give a scenario, such as ring-100, or a --recipe, such as cloning.")
    given = {
        "scenarios": scenarios or None, "episodes": episodes, "seed": seed, "teacher": teacher,
        "cautious": cautious, "policy": policy or None, "noise": noise, "noise_time": noise_time,
        "shocks": shocks, "varied_starts": varied_starts,
    }  # fmt: skip
    options = dict(datasets.RECIPES[recipe]) if recipe else {}
    options |= {name: value for name, value in given.items() if value is not None}
    options["overrides"] = options.get("overrides", {}) | parse_overrides(overrides)
    try:
        manifest = datasets.collect(
            out=out, workers=Workers(jobs, cluster), progress=True, **options
        )
    except KeyboardInterrupt:
        print("Stopped. The same command resumes from the finished runs.", file=sys.stderr)
        raise
    _summarise(manifest)
    print(f"The Minari dataset is in {out / 'data'}")


def info(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `lanefree collect` made.")],
    replay: Annotated[
        bool, typer.Option("--replay", help="Also check it against the simulator, step by step.")
    ] = False,
) -> None:
    """Summarise a dataset, and verify that every file is as it was written."""
    from training import datasets

    _summarise(datasets.replay(folder, progress=True) if replay else datasets.verify(folder))
    print("Verified: every file matches its checksum.")
    if replay:
        print("Replayed: its seeds and actions give exactly its observations and rewards.")


def _summarise(manifest: "Manifest") -> None:
    recipe, runs = manifest.recipe, manifest.runs
    print(f"{manifest.transitions:,} transitions in {manifest.episodes:,} episodes")
    print(f"Seeds {recipe.seeds[0]} to {recipe.seeds[-1]}; {recipe.in_words()}")
    versions = dict.fromkeys(" ".join(pair) for run in runs for pair in run.versions.items())
    print(f"Made with {', '.join(versions)}")

    rows = []
    for place, scenario in enumerate(recipe.scenarios):
        own, reference = manifest.runs_of(place), manifest.reference(place)
        counts = len(own), sum(run.transitions for run in own), sum(run.collisions for run in own)
        mean_return = sum(run.mean_return for run in own) / len(own)
        returns = (f"{score:,.1f}" for score in (mean_return, reference.expert, reference.random))
        # The references begin at the scenario's own start, and a flying one earns more.
        score = "" if recipe.varied_starts else f"{reference.score(mean_return):.2f}"
        rows.append([scenario["name"], *(f"{count:,}" for count in counts), *returns, score])
    header = ["Scenario", "Runs", "Transitions", "Collisions"]
    show(TextTable("", [*header, "Mean\nreturn", "Clean\nexpert", "Random\npolicy", "Score"], rows))
