"""A terrain in two parts: a window of the DTM, and the upper levels of the whole DTM's tree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.terrain import tree, triangles
from xgeoid.core.terrain.engine import (
    Body,
    Relief,
    Settings,
    Stations,
    Terrain,
    inside_share,
    sum_bodies,
)

LEVEL = 5
BLOCK = 2**LEVEL  # cells along a block of the far field
HALO = 12 * BLOCK  # so that the nearest of those blocks are small against their distance


def summary(relief: Relief, sloping: bool, inner: tuple[slice, ...]) -> list[Array]:
    """Some far-field blocks of a tile: of the top, and of bed and top less water if it is wet."""
    terrain = Terrain(relief, sloping, bodies=False)
    sheet, water = terrain.sheets[0], relief.water_density
    kinds = [(True, 0.0), (False, water), (True, water)]
    if not sheet.wet:  # then bed and top are alike, but other tiles may be wet
        kinds = kinds[: 1 + (sheet.layer.density.ndim > 0) * 2 : 2]
    return [
        tree.blocks_at(sheet.tree(top, less, LEVEL), LEVEL)[inner].copy() for top, less in kinds
    ]


def far_field(
    mesh: Mesh,
    sloping: bool,
    summaries: Sequence[Sequence[list[Array]]],
    water: float,
    density: float | None,
) -> list[Body]:
    """Join the tiles' summaries, given row by row."""

    def lighter(parts: list[Array], which: int) -> Array:
        if len(parts) > 1:
            return parts[min(which, len(parts) - 1)]
        assert density is not None
        blocks = parts[0].copy()
        blocks[..., [*range(tree.MASS, tree.LOW), tree.BOUND]] *= 1 - water / density
        return blocks

    def body(which: int, rock: float, contrast: float) -> Body:
        rows = [
            np.concatenate([lighter(p, which) if which else p[0] for p in row], axis=1)
            for row in summaries
        ]
        return Body(
            tree.from_leaves(mesh, sloping, np.concatenate(rows), LEVEL),
            which != 1,
            0.0,
            rock,
            contrast,
        )

    if all(len(parts) < 3 for row in summaries for parts in row):
        return [body(0, 1.0, 0.0)]
    if density is not None:
        return [body(0, 1.0, water / density - 1), body(1, 0.0, 1.0)]
    return [body(0, 1.0, 0.0), body(1, 0.0, 1.0), body(2, 0.0, -1.0)]


class Window(Terrain):
    """A window whose edges lie on the far field's blocks, with that far field around it."""

    def __init__(
        self, relief: Relief, sloping: bool, far: list[Body], mesh: Mesh, nodes: tuple[slice, slice]
    ) -> None:
        super().__init__(relief, sloping)
        self.far, self.whole = far, mesh
        self.cells = [edge for part in nodes for edge in (part.start, part.stop - sloping)]

    def _of_sheet(self, place: int, stations: Stations, settings: Settings, base: Array) -> Array:
        skips, half = (
            np.tile(self.cells, (stations.x.size, 1)),
            replace(settings, tolerance=settings.tolerance / 2),
        )
        far = sum_bodies(
            self.far, self.relief.geographic, stations, half, base, triangles.join(), skips
        )
        return far + super()._of_sheet(place, stations, half, base)

    def _covered(self, x: Array, y: Array, radius: float) -> Array:
        across, along = tree.edges(self.whole, self.sloping)
        return inside_share(self.whole, (across[0], across[-1], along[0], along[-1]), x, y, radius)
