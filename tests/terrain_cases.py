"""Terrain whose attraction is known from elsewhere."""

import harmonica
import numpy as np
import xarray as xr

from tests.helpers import PLATE, hills, plane, points


def prism_sum(x, y, height, step, station, radius, density=2670.0, field="g_z", at=None):
    """harmonica's sum over the cells whose middles are in the radius, from the station's level."""
    near = np.hypot(x - station[0], y - station[1]) <= radius
    x, y, height, density, across = (
        np.broadcast_to(a, near.shape)[near] for a in (x, y, height, density, step[0])
    )
    limits = np.minimum(height, station[2]), np.maximum(height, station[2])
    prisms = np.column_stack(
        [x - across / 2, x + across / 2, y - step[1] / 2, y + step[1] / 2, *limits]
    )
    return float(
        harmonica.prism_gravity(
            at or station, prisms, density * np.sign(height - station[2]), field
        )
    )


def rough_case(count=6):
    dtm = plane(hills, 9000, 60).assign(
        density=lambda d: 2500 + 400 * np.sin(d.y / 900) * np.cos(d.x / 1300)
    )
    rng = np.random.default_rng(1)
    nodes = dtm.isel(
        x=xr.DataArray(rng.integers(120, 180, count)), y=xr.DataArray(rng.integers(120, 180, count))
    )
    return dtm, points(
        x=nodes.x + rng.uniform(-29, 29, count),
        y=nodes.y + rng.uniform(-29, 29, count),
        height=nodes.height,
    )


def cylinder(density, near, far, radius):
    return PLATE * density * (far - near + np.hypot(radius, near) - np.hypot(radius, far))
