"""Make the bundled "EGM2008-360" from the whole EGM2008: python ci/make_bundled_model.py"""

from pathlib import Path

import numpy as np

import xgeoid

# Coefficients are rounded to these binary steps, which compress well and move the geoid by 4 um.
POTENTIAL_STEP = 2.0**-47
CORRECTION_STEP = 2.0**-24


def main():
    model = xgeoid.load_model("EGM2008", max_degree=360)
    if "correction_cosine" not in model:
        raise SystemExit("This needs GeographicLib's egm2008.egm, which has the correction series.")
    for name, variable in model.data_vars.items():
        step = CORRECTION_STEP if "correction" in name else POTENTIAL_STEP
        model[name] = variable.copy(data=np.rint(variable.values / step) * step + 0.0)
    model.attrs |= {
        "name": "EGM2008-360",
        "source": "EGM2008 (NGA, public domain; Pavlis et al. 2012), cut at degree 360",
    }
    packing = {"zlib": True, "complevel": 9, "shuffle": True}
    path = Path(__file__).parents[1] / "xgeoid" / "datasets" / "egm2008_360.nc"
    model.to_netcdf(path, encoding=dict.fromkeys(model.data_vars, packing))
    print(f"{path.name}: {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
