"""Put the terrain's kernels in the cache, by the smallest job that uses them."""

import numpy as np

from xgeoid.core.constants import ROCK_DENSITY
from xgeoid.core.gridding.regular import Mesh
from xgeoid.core.terrain.engine import Settings, Terrain
from xgeoid.core.terrain.relief import Relief
from xgeoid.core.terrain.sheet import Layer

if __name__ == "__main__":
    axis = np.linspace(0, 1, 33)
    mesh = Mesh(axis, axis, True)
    plain = Layer(mesh, np.ones(mesh.shape, np.float32), np.array(0.0), np.array(ROCK_DENSITY))
    terrain = Terrain(Relief((plain,), None, True, 0.0), sloping=True)
    stations = terrain.place(axis[1:3], axis[1:3], None, "drape")
    terrain.effects(stations, Settings(radius=1000.0, tolerance=1.0))
