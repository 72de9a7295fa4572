"""The interaction zone, and the desired speed that adapts to the traffic in it."""

from typing import NamedTuple

from lanefree_gym.jit import Record, formula


class Zoning(NamedTuple):
    """A scenario's `zone` section, in the form that kernels take."""

    min_length: float
    look_ahead: float
    dense: float
    over_own_speed: float
    over_traffic_speed: float


@formula
def zone_length(vehicle: Record, zoning: Zoning) -> float:
    """How far, in m, the vehicle's zone reaches each way."""
    return max(zoning.min_length, vehicle.desired_speed * zoning.look_ahead)


@formula
def adaptive_speed(vehicle: Record, zoning: Zoning) -> float:
    """The speed to aim for: not far above one's own, nor above that of dense traffic ahead."""
    speed = min(vehicle.vx + zoning.over_own_speed, vehicle.desired_speed)
    if vehicle.zone_density > zoning.dense:
        return min(speed, vehicle.zone_speed + zoning.over_traffic_speed)
    return speed
