"""The commands that made each folder in `stored/`. The tests give them again."""

_NETWORK = "--encoder 4 --hidden 8 --batch-size 32"
_DAGGER = f"{_NETWORK} --rounds 2 --updates 5 --vehicles 3 --spells 1 --jobs 1 --set duration=10"
_STAGES = f"{_NETWORK} --critic 8 --vehicles 3 --decisions 400 --stages 2 --evaluation 2"
_COLLECT = "collect nudge --episodes 2 --noise 0.05 --set duration=2 --jobs 1"

# Some have another time step than the default, since other settings may come to follow it.
_COARSE = "--set time_step=0.5"

FINISHED = {
    "dataset": _COLLECT,
    "policy": f"train dagger nudge {_DAGGER}",
    "run": f"run nudge --policy cruise --duration 2 {_COARSE} --trajectories run/table.csv",
    "plan": "plan platoon-slalom --set duration=2",
    "bench": "bench --policy cruise --scenario nudge --seeds 2 --duration 2 --jobs 1",
    "diagram": "diagram --policy cruise --densities 10 --seeds 2 --duration 2 --jobs 1",
}

STOPPED = {
    "stopped-dataset": _COLLECT,
    "stopped-coarse-dataset": f"{_COLLECT} {_COARSE}",
    "stopped-bc": f"train bc dataset {_NETWORK} --epochs 2",
    "stopped-dagger": f"train dagger nudge {_DAGGER}",
    "stopped-coarse-dagger": f"train dagger nudge {_DAGGER} {_COARSE}",
    "stopped-ppo": f"train ppo ring-10 {_STAGES} --rollout 8",
    "stopped-sac": f"train sac nudge {_STAGES} --memory 200 --replays 1",
}
"""Each was stopped after the first of its two runs, epochs, rounds or stages."""

SCENARIOS = {
    "ring.toml": ("ring-100", {}),
    "coarse.toml": ("mixed-50", {"time_step": 0.5}),
    "convoy.toml": (
        "platoon-weave",
        {
            "recordings": [
                {"length": 5, "width": 2, "path": [[0, 60, 9, 20, 0], [9, 240, 9, 20, 0]]}
            ]
        },
    ),
}
"""What `to_toml` was given: a name and its overrides."""
