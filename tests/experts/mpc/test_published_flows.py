"""A short fundamental diagram. `lanefree diagram` runs the whole one."""

import pytest

from experts import FdaMpc
from training.evaluation.rollout import rollout
from training.figures import published_flows


@pytest.mark.parametrize("density", [100, 200, 350])
def test_the_ring_carries_the_published_flow(density):
    metrics = rollout(f"ring-{density}", 11, FdaMpc).metrics
    assert metrics["flow_veh_h"] == pytest.approx(published_flows()[density], rel=0.1)
    assert metrics["collisions"] == metrics["off_road"] == 0
    assert metrics["emergency_share"] < 0.001
