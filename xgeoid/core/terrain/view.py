"""A station's view of the terrain: what lies in the radius, and what may be approximated."""

from typing import NamedTuple

from xgeoid.core.parallel import inlined


class View(NamedTuple):
    """One station's view of a job."""

    observer: float
    base: float
    bend: float
    radius: float  # as a chord
    taper: float
    threshold: float
    at_station: bool
    at_sea_level: bool


@inlined
def fade(view: View, distance: float, width: float) -> float:
    """Share that counts of a mass `width` across, at some distance."""
    share = 0.5 + (view.radius - view.taper / 2 - distance) / max(view.taper, width)
    share = min(max(share, 0.0), 1.0)
    return share * share * (3 - 2 * share) if view.taper > width else share


@inlined
def good_enough(
    view: View,
    distance: float,
    size: float,
    mass: float,
    low: float,
    high: float,
    rough: float,
    uneven: float,
) -> bool:
    """Whether four line masses can stand for a piece of terrain, `size` across its diagonal."""
    gap = max(min(low, view.base) - view.observer, view.observer - max(high, view.base), 0.0)
    squared = distance * distance + (0.0 if view.at_sea_level else gap * gap)
    span = size * size + (high - low) ** 2
    if squared < 1.2 * span:
        return False
    length = max(high - view.base, view.base - low)
    lever = max(high - view.observer, view.observer - low) + abs(view.base - view.observer)
    lever += distance * distance * view.bend
    if view.at_station or view.at_sea_level:
        lever += 0.15 * distance
    inverse = 1 / squared
    ratio = span * inverse
    error = min(length * lever, squared) * ratio * (0.02 * ratio + 0.05 * uneven)
    error += rough * (lever + rough) * (0.02 * ratio + rough * rough * inverse)
    return (mass * error) ** 2 * inverse**3 < view.threshold**2


@inlined
def rim_is_negligible(view: View, size: float, mass: float, low: float, high: float) -> bool:
    """Whether the share of a piece that the radius cuts may be estimated from four points."""
    if view.taper > 2 * size:
        return True
    length = max(high - view.base, view.base - low)
    lever = max(high - view.observer, view.observer - low) + abs(view.base - view.observer)
    lever += view.radius * (view.radius * view.bend + 0.15 * (view.at_station or view.at_sea_level))
    return size < view.radius / 4 and 0.03 * mass * length * lever < view.threshold * view.radius**3
