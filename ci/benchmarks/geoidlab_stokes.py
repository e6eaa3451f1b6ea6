"""Run by geoidlab's own interpreter, since it needs an older numpy: IN.nc OUT.npz"""

import sys
import time

import numpy as np
import xarray as xr
from geoidlab.geoid import ResidualGeoid

grid = xr.load_dataset(sys.argv[1])
start = time.perf_counter()
geoid = ResidualGeoid(grid, 0.95, (1.505, 4.495, 45.005, 46.995), "og", "grs80").compute_geoid()
np.savez(sys.argv[2], geoid=geoid, seconds=time.perf_counter() - start)
