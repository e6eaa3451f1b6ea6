"""Interpolation between scattered stations on the sphere."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import RBFInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from xgeoid.core import sphere
from xgeoid.core.constants import Array
from xgeoid.core.errors import InputError
from xgeoid.core.gridding import regions
from xgeoid.core.gridding.tessellation import merge_duplicates
from xgeoid.core.parallel import kernel

# From values (place, field) to values (target, field).
Interpolator = Callable[[Array], Array]
_ONE_SYSTEM = 3000  # stations; beyond this, each target has a spline through its neighbours


@dataclass(frozen=True)
class Options:
    power: float = 2.0
    neighbours: int = 12
    degree: int = 1
    basis: str = "multiquadric"


def _weighted(index: Array, weights: Array) -> Interpolator:
    start = np.arange(len(index) + 1) * index.shape[1]
    matrix = sparse.csr_array((weights.ravel(), index.ravel(), start))
    return lambda values: matrix @ values[: matrix.shape[1]]


def _nearest(places: Array, targets: Array, options: Options) -> Interpolator:
    index = KDTree(places).query(targets)[1]
    return lambda values: values[index]


def _inverse_distance(places: Array, targets: Array, options: Options) -> Interpolator:
    chord, index = KDTree(places).query(
        targets, list(range(1, min(options.neighbours, len(places)) + 1))
    )
    distance = np.maximum(sphere.to_distance(chord), 1e-6)
    weights = (distance[:, :1] / distance) ** options.power
    return _weighted(index, weights / weights.sum(axis=1, keepdims=True))


def _flatten(places: Array, targets: Array) -> tuple[Array, Array]:
    frame = sphere.local_frame(places)
    flat = sphere.stereographic(places, frame)
    scale = np.median(np.linalg.norm(flat, axis=1)) or 1.0
    return flat / scale, sphere.stereographic(targets, frame) / scale


def _network(places: Array, targets: Array) -> tuple[Delaunay, Array, Array, Array]:
    """The triangulation, the flat targets, their triangles, and their weights in them."""
    flat, flat_targets = map(sphere.sheared, _flatten(places, targets))
    try:
        network = Delaunay(flat)
    except QhullError as error:
        raise InputError(
            "The stations lie in line. Use method='nearest' or 'inverse-distance'."
        ) from error
    # Rows of points are the order in which the search walks fastest.
    order, simplex = (
        np.lexsort((flat_targets[:, 0], np.round(flat_targets[:, 1] * 50))),
        np.empty(len(targets), int),
    )
    simplex[order] = network.find_simplex(flat_targets[order], tol=1e-9)
    sides = places[network.simplices[simplex]] - targets[:, None]
    weights = np.einsum(
        "ikj,ij->ik", np.cross(np.roll(sides, 1, axis=1), np.roll(sides, 2, axis=1)), targets
    )
    total = np.where(simplex < 0, np.nan, weights.sum(axis=1))
    return network, flat_targets, simplex, weights / total[:, None]


def _linear(places: Array, targets: Array, options: Options) -> Interpolator:
    network, _, simplex, weights = _network(places, targets)
    return _weighted(network.simplices[simplex], weights)


@kernel
def _circumcentre(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float
) -> tuple[float, float]:
    bx, by, cx, cy = bx - ax, by - ay, cx - ax, cy - ay
    twice, b, c = 2 * (bx * cy - by * cx), bx * bx + by * by, cx * cx + cy * cy
    return ax + (cy * b - by * c) / twice, ay + (bx * c - cx * b) / twice


@kernel
def _sibson(
    points: Array,
    simplices: Array,
    neighbours: Array,
    targets: Array,
    start: Array,
    index: Array,
    weights: Array,
) -> None:
    """The area that each target's new Voronoi cell takes from the old cells around it.

    Each side of a triangle whose circle holds the target has a stretch of bisector, which
    bounds the areas taken from both its ends; the shoelace rule sums them. A target whose
    neighbours do not fit, or which lies on the hull, keeps a NaN.
    """
    room = index.shape[1]
    cavity = np.empty(room // 2, np.int64)
    for t in range(targets.shape[0]):
        x, y = targets[t, 0], targets[t, 1]
        cavity[0], count, done, filled = start[t], int(start[t] >= 0), 0, 0
        while done < count and filled >= 0:
            own = simplices[cavity[done]]
            for side in range(3):
                i, j, k = own[(side + 1) % 3], own[(side + 2) % 3], own[side]
                ax, ay, bx, by = (
                    points[i, 0] - x,
                    points[i, 1] - y,
                    points[j, 0] - x,
                    points[j, 1] - y,
                )
                cx, cy = _circumcentre(ax, ay, bx, by, points[k, 0] - x, points[k, 1] - y)
                other, inner = neighbours[cavity[done], side], False
                if other >= 0:
                    k = simplices[other, 0] + simplices[other, 1] + simplices[other, 2] - i - j
                    ox, oy = _circumcentre(ax, ay, bx, by, points[k, 0] - x, points[k, 1] - y)
                    inner = 2 * (ox * ax + oy * ay) < ax * ax + ay * ay
                if inner:
                    ox, oy = (ax + bx) / 2, (ay + by) / 2
                    if not (cavity[:count] == other).any():
                        cavity[min(count, cavity.size - 1)], count = other, count + 1
                else:
                    ox, oy = _circumcentre(0.0, 0.0, ax, ay, bx, by)
                if count > cavity.size or filled < 0:
                    filled = -1
                    break
                # Measured from the middle between target and station, the new side adds nothing.
                for end, px, py, sign in ((i, ax / 2, ay / 2, 1.0), (j, bx / 2, by / 2, -1.0)):
                    slot = 0
                    while slot < filled and index[t, slot] != end:
                        slot += 1
                    index[t, slot], filled = end, max(filled, slot + 1)
                    weights[t, slot] += sign * ((ox - px) * (cy - py) - (oy - py) * (cx - px))
            done += 1
        if filled <= 0:
            weights[t, 0] = np.nan


def _natural_neighbour(places: Array, targets: Array, options: Options) -> Interpolator:
    network, flat, simplex, linear = _network(places, targets)
    parts = []
    for first in range(0, len(targets), 2**16):
        part = slice(first, first + 2**16)
        index, weights = np.zeros((len(flat[part]), 128), int), np.zeros((len(flat[part]), 128))
        _sibson(
            network.points,
            network.simplices.astype(int),
            network.neighbors.astype(int),
            flat[part],
            simplex[part],
            index,
            weights,
        )
        with np.errstate(all="ignore"):
            weights /= weights.sum(axis=1, keepdims=True)
        # On a station and on the hull, Sibson's weights become the linear ones.
        plain = ~(weights >= -1e-6).all(axis=1) | (linear[part].max(axis=1) > 1 - 1e-9)
        weights[plain] = 0
        index[plain, :3], weights[plain, :3] = (
            network.simplices[simplex[part][plain]],
            linear[part][plain],
        )
        rows, slots = np.nonzero(weights)
        parts.append(
            sparse.csr_array(
                (weights[rows, slots], (rows, index[rows, slots])), shape=(len(index), len(places))
            )
        )
    matrix = sparse.vstack(parts)
    return lambda values: matrix @ values


def _spline(places: Array, targets: Array, basis: str) -> Interpolator:
    flat, flat_targets = _flatten(places, targets)
    spacing = np.median(KDTree(flat).query(flat, 2)[0][:, 1])
    neighbours = None if len(places) <= _ONE_SYSTEM else 60

    def interpolate(values: Array) -> Array:
        try:
            return RBFInterpolator(flat / spacing, values, neighbours, kernel=basis, epsilon=1.0)(
                flat_targets / spacing
            )
        except (np.linalg.LinAlgError, ValueError) as error:
            raise InputError(
                f"No spline fits these stations ({error}). Thin them, or use method='kriging'."
            ) from error

    return interpolate


def _trend(places: Array, targets: Array, options: Options) -> Interpolator:
    powers = [(i, j) for i in range(options.degree + 1) for j in range(options.degree + 1 - i)]
    if len(powers) > len(places):
        raise InputError(
            f"A trend of degree {options.degree} needs {len(powers)} stations. Lower the degree."
        )
    known, wanted = (
        np.column_stack([p[:, 0] ** i * p[:, 1] ** j for i, j in powers])
        for p in _flatten(places, targets)
    )
    solution = np.linalg.pinv(known)
    return lambda values: wanted @ (solution @ values)


METHODS: dict[str, Callable[[Array, Array, Options], Interpolator]] = {
    "nearest": _nearest,
    "linear": _linear,
    "natural-neighbour": _natural_neighbour,
    "inverse-distance": _inverse_distance,
    # The thin-plate spline is the surface of least curvature through the stations.
    "minimum-curvature": lambda places, targets, _: _spline(places, targets, "thin_plate_spline"),
    "radial-basis": lambda places, targets, options: _spline(places, targets, options.basis),
    "polynomial": _trend,
}


def in_reach(points: Array, targets: Array, max_distance: float | None) -> Array:
    """Which targets have a station near enough."""
    near = np.isfinite(targets[:, 0] + targets[:, 2])
    bound = sphere.to_chord(max_distance or regions.default_reach(points)) * (1 + 1e-9)
    near[near] = KDTree(points).query(targets[near], distance_upper_bound=bound)[0] <= bound
    return near


def interpolator(method: str, points: Array, targets: Array, options: Options) -> Interpolator:
    """One of `METHODS`, for stations that may repeat."""
    places, means = merge_duplicates(points)
    from_places = METHODS[method](places, targets, options)
    return lambda values: from_places(means @ values)


def thin(points: Array, distance: float, order: Array) -> Array:
    """For each station the one that is kept in its place. Earlier ones in `order` win."""
    tree, chord = KDTree(points), float(sphere.to_chord(distance))
    keeper = np.where(tree.query(points, 2)[0][:, 1] > chord, np.arange(len(points)), -1)
    for station in order[keeper[order] < 0]:
        if keeper[station] < 0:
            near = np.array(tree.query_ball_point(points[station], chord))
            keeper[near[keeper[near] < 0]] = station
    return keeper
