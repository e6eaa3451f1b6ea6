"""Loose triangles: cut from cells, split at the shore, or fanned around a station.

A corner is (x, y, bed, level, density): `level` is the surface of any water or ice, and lies
at or under `bed` on dry land.
"""

from typing import NamedTuple

import numpy as np

from xgeoid.core.constants import Array

X, Y, BED, LEVEL, DENSITY = range(5)


class Triangles(NamedTuple):
    corners: Array  # (triangle, 3, 5)
    tags: Array  # (triangle, 2): the cell that each lies in, or its station and sign

    def where(self, chosen: Array) -> "Triangles":
        return Triangles(self.corners[chosen], self.tags[chosen])


def join(*parts: Triangles) -> Triangles:
    """Several sets as one; without any, the empty set."""
    corners = np.concatenate([np.zeros((0, 3, 5)), *(part.corners for part in parts)])
    return Triangles(corners, np.concatenate([np.zeros((0, 2), int), *(p.tags for p in parts)]))


def fans(ring: Array, middle: Array, tags: Array) -> Triangles:
    """Join each closed ring (ring, corner, 5) to its middle."""
    apex = np.broadcast_to(middle[:, None], ring.shape)
    corners = np.stack([ring, np.roll(ring, -1, axis=1), apex], axis=2)
    return Triangles(corners.reshape(-1, 3, 5), np.repeat(tags, ring.shape[1], axis=0))


def split_at_shore(triangles: Triangles) -> Triangles:
    """Cut the triangles that are partly wet into three that are wholly wet or dry."""
    depth = triangles.corners[..., LEVEL] - triangles.corners[..., BED]
    mixed = (depth.max(axis=1) > 0) & (depth.min(axis=1) < 0)
    corners, tags = triangles.where(mixed)
    depth = depth[mixed]
    wet = depth > 0
    alone = np.where(wet.sum(axis=1) == 1, wet.argmax(axis=1), wet.argmin(axis=1))
    rows = np.arange(len(corners))
    a, b, c = (corners[rows, (alone + k) % 3] for k in range(3))
    at_a, at_b, at_c = (depth[rows, (alone + k) % 3, None] for k in range(3))
    ab, ac = a + (b - a) * at_a / (at_a - at_b), a + (c - a) * at_a / (at_a - at_c)
    parts = (a, ab, ac), (ab, b, c), (ab, c, ac)
    return join(triangles.where(~mixed), *(Triangles(np.stack(p, axis=1), tags) for p in parts))


def subdivide(triangles: Triangles, width: float, depth: float) -> Triangles:
    """Halve the longest sides until none spans more than `width` in x and `depth` in y."""
    done = []
    while len(triangles.corners):
        sides = np.roll(triangles.corners, -1, axis=1) - triangles.corners
        length = np.hypot(sides[..., X] / width, sides[..., Y] / depth)
        large = length.max(axis=1) > 1
        done.append(triangles.where(~large))
        corners, tags = triangles.where(large)
        longest, rows = length[large].argmax(axis=1), np.arange(len(corners))
        a, b, c = (corners[rows, (longest + k) % 3] for k in range(3))
        halves = (a, (a + b) / 2, c), ((a + b) / 2, b, c)
        triangles = join(*(Triangles(np.stack(half, axis=1), tags) for half in halves))
    return join(*done)


def surface_of(triangles: Triangles, top: bool) -> tuple[Array, Array, Array]:
    """Corners (x, y, z), densities and tags of the bed, or of the top of land and water."""
    corners, tags = split_at_shore(triangles) if top else triangles
    height = np.maximum(corners[..., BED], corners[..., LEVEL]) if top else corners[..., BED]
    known = np.isfinite(height).all(axis=1)
    points = np.concatenate([corners[..., :2], height[..., None]], axis=-1)
    return points[known], corners[known, :, DENSITY].mean(axis=1), tags[known]


def outside(boxes: Array, cover: tuple[float, float, float, float]) -> tuple[Array, Array]:
    """What a rectangle leaves of boxes (west, east, south, north), and which box each is from."""
    west, east, south, north = boxes.T
    left, right = np.clip(cover[0], west, east), np.clip(cover[1], west, east)
    lower, upper = np.clip(cover[2], south, north), np.clip(cover[3], south, north)
    strips = np.concatenate(
        [
            np.column_stack(strip)
            for strip in (
                (west, left, south, north),
                (right, east, south, north),
                (left, right, south, lower),
                (left, right, upper, north),
            )
        ]
    )
    real = (strips[:, 1] > strips[:, 0]) & (strips[:, 3] > strips[:, 2])
    return strips[real], np.tile(np.arange(len(boxes)), 4)[real]
