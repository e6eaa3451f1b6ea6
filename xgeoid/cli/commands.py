"""What each command does: it reads files, calls the public methods, and writes."""

import contextlib
import warnings
from argparse import Namespace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xgeoid import datasets, report
from xgeoid.accessor.solution import reduction_for
from xgeoid.accessor.validation import surface_name
from xgeoid.conventions import lookup, positions
from xgeoid.core import sphere
from xgeoid.core.errors import InputError, XGeoidError, choose, optional
from xgeoid.datasets import registry
from xgeoid.io import writers
from xgeoid.io.files import atomic
from xgeoid.io.grids import open_grid
from xgeoid.io.models import BUNDLED, load_model
from xgeoid.io.stations import open_stations

_READING = (
    "columns",
    "units",
    "crs",
    "missing",
    "format",
    "separator",
    "decimal",
    "encoding",
    "sheet",
)


def _pick(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def _claim(options: Namespace, *paths: str | None) -> None:
    """Refuse, before any work is done, an output that cannot or should not be written."""
    if "output" in options:
        writers.extension_of(options.output)
    inputs = [
        getattr(options, name, None) for name in ("data", "at", "benchmarks", "geoid", "model")
    ]
    taken = {
        Path(name).resolve()
        for name in (*inputs, *chain(*getattr(options, "dtm", None) or ()))
        if name
    }
    for path in map(Path, filter(None, paths)):
        if path.resolve() in taken:
            raise InputError(f"{path} is an input or another output too. Choose another name.")
        if path.exists() and not options.overwrite:
            raise InputError(f"{path} exists. Pass --overwrite to replace it.")
        if not path.resolve().parent.is_dir():
            raise InputError(f"There is no folder {path.parent}. Make it first.")
        taken.add(path.resolve())


def _unused(options: Namespace, beside: str, **defaults: Any) -> None:
    """Refuse options that would have no effect."""
    for name, default in defaults.items():
        if getattr(options, name) != default:
            raise InputError(
                f"--{name.replace('_', '-')} has no effect with {beside}. Leave it out."
            )


def _data(options: Namespace, grid_name: str = "") -> xr.Dataset:
    if getattr(options, "grid", False):
        return open_grid(options.data, grid_name, **_pick(options, "columns", "crs"))
    return open_stations(options.data, **_pick(options, *_READING))


def _dtm(options: Namespace) -> Any:
    return options.dtm and [open_grid(tiles, columns=options.dtm_columns) for tiles in options.dtm]


def _model(options: Namespace) -> xr.Dataset:
    return load_model(options.model, **_pick(options, "max_degree", "epoch"))


def _save(result: xr.Dataset, options: Namespace) -> None:
    result.geoid.write(options.output, variable=options.variable)
    print(f"Wrote {options.output}")


def _print_misfits(checked: xr.Dataset) -> None:
    print(
        f"{int(np.isfinite(checked['misfit']).sum())} benchmarks against {checked.attrs['surface']}"
    )
    for label, *cells in report.misfit_table(checked):
        print(f"{label:<16}{''.join(f'{cell:>9}' for cell in cells)}")


def solve(options: Namespace) -> None:
    _claim(options, options.output, options.report)
    if options.report:
        optional("matplotlib", "plot")
    data, dtm, model = _data(options, "free_air_anomaly"), _dtm(options), _model(options)
    benchmarks = options.benchmarks and open_stations(
        options.benchmarks, columns=options.benchmark_columns
    )
    if options.at:
        at = open_stations(options.at)
    else:
        longitude, latitude = (v.values.ravel() for v in positions.geographic(data))
        at = positions.make_grid(
            options.region or sphere.bounds(longitude, latitude), options.spacing
        )
    conventions = _pick(options, "ellipsoid", "tide_system", "w0")
    choices = _pick(options, "terrain", "density", "method", "kernel", "degree", "cap")
    result = data.geoid.solve(
        dtm, model, at=at, screen=not options.no_screen, **choices, **conventions
    )
    _save(result, options)
    checked = result.geoid.validate(benchmarks) if options.benchmarks else None
    if checked is not None:
        _print_misfits(checked)
    if options.report:
        settings = {
            key: value for key, value in vars(options).items() if key not in ("notes", "command")
        }
        reduction = reduction_for(
            [data, at], dtm, model, options.terrain, _pick(options, "density"), conventions
        )
        report.write_report(
            options.report, reduction.residuals(data), result, checked, settings, options.notes
        )
        print(f"Wrote {options.report}")


def reduce(options: Namespace) -> None:
    _claim(options, options.output)
    data, dtm = _data(options), _dtm(options)
    if lookup.first_of(data, "gravity"):
        data = data.geoid.free_air(**_pick(options, "ellipsoid", "atmosphere"))
    else:
        _unused(options, "a file without gravity", ellipsoid="GRS80", atmosphere=False)
    if dtm:
        data = data.geoid.terrain_correction(
            dtm, **_pick(options, "radius", "density")
        ).geoid.helmert()
    if options.isostatic:
        if not dtm:
            raise InputError("An isostatic reduction needs the terrain. Pass --dtm.")
        data = data.geoid.isostatic(
            dtm, method=options.isostatic, **_pick(options, "radius", "density")
        )
    _save(data.geoid.bouguer(density=options.density, cap=options.spherical_cap), options)


def synthesize(options: Namespace) -> None:
    _claim(options, options.output)
    if bool(options.at) == bool(options.region):
        raise InputError("Give either --region or --at.")
    at = (
        open_stations(options.at, **_pick(options, *_READING))
        if options.at
        else positions.make_grid(options.region, options.spacing)
    )
    _save(
        at.geoid.synthesize(
            _model(options),
            **_pick(options, "quantities", "min_degree", "ellipsoid", "tide_system", "w0"),
        ),
        options,
    )


def convert(options: Namespace) -> None:
    _claim(options, options.output)
    if options.grid and options.to is None:
        raise InputError(
            "A grid does not say which heights it holds. Give --to physical or --to ellipsoidal."
        )
    data = _data(options, "height" if options.to == "ellipsoidal" else "ellipsoidal_height")
    if options.geoid:
        _unused(options, "--geoid", ellipsoid="GRS80", tide_system=None, w0="model")
        surface, conventions = open_grid(options.geoid), {}
    else:
        surface, conventions = _model(options), _pick(options, "ellipsoid", "tide_system", "w0")
    result = data.geoid.convert_height(surface, **_pick(options, "to", "kind"), **conventions)
    _save(result.drop_vars(list(data.data_vars)) if options.grid else result, options)


def validate(options: Namespace) -> None:
    grid = open_grid(options.geoid)
    if "height" in grid and not any(surface_name(grid, name) for name in lookup.SURFACES):
        grid["height"].attrs["surface"] = options.surface or "geoid_height"  # the file does not say
    checked = grid.geoid.validate(_data(options), surface=options.surface)
    _print_misfits(checked)
    if "best_surface" in checked.attrs:
        print(f"The heights fit {checked.attrs['best_surface']} better.")


def fetch(options: Namespace) -> None:
    for name in options.names:
        name = choose("name", name, (*registry.MODELS, "bushveld"))
        for sources in (
            [(source,) for source in registry.BUSHVELD.values()]
            if name == "bushveld"
            else [registry.MODELS[name]]
        ):
            print(registry.fetch(name, sources)[0])


def _open_any(options: Namespace) -> xr.Dataset:
    """The file as a model, a grid or stations: whichever it is, without the others' warnings."""
    readers = [
        lambda: load_model(options.data),
        lambda: open_grid(options.data, "value", **_pick(options, "columns", "crs")),
    ]
    for reader in readers:
        with warnings.catch_warnings(record=True) as said, contextlib.suppress(XGeoidError):
            dataset = reader()
            break
    else:
        with contextlib.suppress(XGeoidError):
            return _data(options)
        return (
            open_grid(options.data)
            if Path(options.data).suffix.lower()
            in (".nc", ".tif", ".grd", ".gtx", ".hgt", ".isg", ".gri")
            else _data(options)
        )
    for warning in said:
        warnings.warn(warning.message, stacklevel=1)
    return dataset


def info(options: Namespace) -> None:
    dataset = _open_any(options)
    if "cosine" in dataset:
        print(
            "A geopotential model",
            *(f"  {key}: {value}" for key, value in dataset.attrs.items()),
            sep="\n",
        )
        return
    print(
        "A grid:" if positions.grid_of(dataset) else "Points:",
        ", ".join(f"{size} {key}" for key, size in dataset.sizes.items()),
    )
    for key, variable in dataset.variables.items():
        if (
            variable.dtype.kind == "f"
            and variable.ndim
            and (known := variable.values[np.isfinite(variable.values)]).size
        ):
            units, gaps = variable.attrs.get("units", ""), variable.size - known.size
            print(
                f"  {key}: {known.min():.10g} to {known.max():.10g} {units}".rstrip()
                + f", {gaps} missing" * bool(gaps)
            )
        elif variable.ndim:
            print(f"  {key}: {'text' if variable.dtype.kind in 'OU' else variable.dtype}")


def demo(options: Namespace) -> None:
    grid_path, picture_path = "xgeoid_demo.nc", "xgeoid_demo.png"
    _claim(options, grid_path, picture_path)
    figure = optional("matplotlib.figure", "plot").Figure(figsize=(14, 4.6), layout="compressed")
    stations, dtm, benchmarks = datasets.sample()
    print(
        f"A simulated survey of {stations.sizes['station']} stations, and {BUNDLED}. A first run "
        "compiles for half a minute."
    )
    grid = positions.make_grid((9.1, 10.9, 45.85, 47.15), 1 / 60)
    result = stations.geoid.solve(dtm, BUNDLED, at=grid)
    for label, surface in (
        ("the model alone", grid.geoid.synthesize(BUNDLED)),
        ("with the survey", result),
    ):
        spread = surface.geoid.validate(benchmarks, surface="geoid_height")["misfit_std"].sel(
            parameters=1
        )
        print(f"Misfit to the true geoid, {label}: {100 * spread.item():.1f} cm standard deviation")
    result.assign_attrs(title="A geoid from simulated data").geoid.write(grid_path)
    panels = (
        (stations.geoid.free_air(), "free_air_anomaly"),
        (result, "residual_geoid"),
        (result, "geoid_height"),
    )
    for ax, (dataset, variable) in zip(figure.subplots(1, 3), panels, strict=True):
        dataset.geoid.plot(variable, ax=ax)
    figure.suptitle("A simulated survey, what it adds to the model, and the geoid")
    with atomic(picture_path) as draft:
        figure.savefig(draft, dpi=110)
    print(f"Wrote {grid_path} and {picture_path}")
