"""What a file or an option says is kept, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xgeoid


def test_tiles_in_two_tide_systems_make_no_mosaic(tmp_path):
    for west, system in enumerate(["tide_free", "mean_tide"]):
        tile = xgeoid.make_grid((west, west + 1, 0, 1), 0.5)
        tile["geoid_height"] = ("latitude", "longitude"), np.ones((3, 3)), {"tide_system": system}
        tile.geoid.write(tmp_path / f"{west}.nc")
    with pytest.raises(xgeoid.InputError, match="differ in their tide_system"):
        xgeoid.open_grid([tmp_path / "0.nc", tmp_path / "1.nc"], "geoid_height")


def test_rounding_keeps_values_that_are_small_in_their_unit(tmp_path):
    table = xr.Dataset({"longitude": ("n", [1.0]), "latitude": ("n", [2.0])})
    table["curvature"] = "n", [1.25e-10], {"units": "s-2"}
    table.geoid.write(tmp_path / "out.csv", rounded=True)
    assert pd.read_csv(tmp_path / "out.csv").filter(like="curvature").values.item() == 1.25e-10
