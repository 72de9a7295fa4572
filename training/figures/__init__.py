"""The papers' figures. Each function returns a matplotlib `Figure`, and none needs a display.

A `table` is an array of `training.trajectories.ROW`.
"""

from training.figures.contours import speed_contours
from training.figures.diagram import demand_diagram, fundamental_diagram, published_flows
from training.figures.run import plot_run
from training.figures.sheet import save
from training.figures.traffic import field_contours, histograms, time_space
from training.figures.vehicles import formation, motion

__all__ = [
    "demand_diagram",
    "field_contours",
    "formation",
    "fundamental_diagram",
    "histograms",
    "motion",
    "plot_run",
    "published_flows",
    "save",
    "speed_contours",
    "time_space",
]
