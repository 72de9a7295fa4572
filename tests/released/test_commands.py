"""Every command and flag of the release still works."""

import pytest

pytestmark = pytest.mark.usefixtures("stored")

FITTING = "--encoder none --hidden 8,8 --batch-size 16 --learning-rate 0.001 --seed 1"
REINFORCING = (
    f"nudge {FITTING} --set road.width=12 --init ./policy --agents 2 --background cruise "
    "--vehicles 3 --duration 10 --width-spread 0 --hold 1 --pace-bonus 1 --effort 10 --courtesy 1 "
    "--critic 8 --decisions 16 --warm-up 0.1 --gamma 0.9 --noise 0.3 --final-noise 0.2 "
    "--lateral-noise 1 --stages 1 --evaluation 1"
)
DRIVING = "--duration 1 --set road.detectors=2 --out made"
LINES = [
    "scenarios",
    "scenarios ring.toml --set road.width=14",
    f"run ring-10 {DRIVING} --policy cruise+filter --seed 1 --agents 0.5 --trajectories a.csv",
    f"run platoon-slalom {DRIVING} --policy tests.released.test_names:coast --agents members",
    f"run nudge {DRIVING} --safety-filter --video a.gif --view road --follow 1 --plans --field",
    f"plan flock-traffic {DRIVING} --seed 1 --entity 1 --direction rprop --iterations 5 "
    "--trajectories a.csv",
    f"diagram {DRIVING} --policy cruise --densities 10,20 --seeds 1 --seed 0 --safety-filter "
    "--jobs 1",
    f"bench {DRIVING} --policy cruise --suite quick --track platoons --baselines --safety-filter "
    "--seeds 1 --cache kept --jobs 1",
    f"bench {DRIVING} --policy ./policy --suite full --track share-10 --seeds 1 --jobs 1",
    f"bench {DRIVING} --policy cruise --scenario ring-10 --agents 0.1 --seeds 1 --jobs 1",
    "collect nudge --out made --episodes 1 --seed 1 --noise 0.1 --noise-time 0 --set duration=1 "
    "--jobs 1",
    f"train bc dataset --out made {FITTING} --epochs 1 --held-out 0.5 --every 2",
    f"train dagger nudge --out made {FITTING} --set duration=10 --rounds 1 --updates 2 --helped 1 "
    "--vehicles 3 --spells 1 --noise 0.1 --width-spread 0 --jobs 1",
    f"train ppo --out made {REINFORCING} --safety-filter --rollout 8 --epochs 1 --gae-lambda 0.9",
    f"train sac --out made {REINFORCING} --no-safety-filter --memory 100 --replays 1",
]
# These need a scheduler, or this processor's rounding. An unknown flag fails even with --help.
LINES += [f"{name} --cluster ADDRESS --help" for name in ("diagram", "bench", "collect")]
LINES += ["train dagger --cluster ADDRESS --help", "dataset info --replay --help"]


@pytest.mark.parametrize("line", LINES, ids=lambda line: "-".join(line.split()[:2]))
def test_a_released_command_line_succeeds(lanefree, line):
    status, _, errors = lanefree(line)
    assert status == 0, errors
