"""What a report says of the benchmarks: each one's misfit, and that of the lines between them."""

import numpy as np
import xarray as xr

from xgeoid.core import validation
from xgeoid.core.constants import Array
from xgeoid.plotting.canvas import label_axes
from xgeoid.plotting.labels import literal
from xgeoid.report import figures, markup
from xgeoid.report.evidence import Evidence, Judgement
from xgeoid.report.markup import Html, Section, centimetres, number

_FITS = {0: "as it is", 1: "mean removed", 4: "4-parameter fit"}
_BENCHMARKS_SHOWN = 40
_LENGTH_CLASSES = 10
_MOST_DOTS = 5000  # of single baselines


def misfit_table(checked: xr.Dataset) -> list[list[str]]:
    """The statistics of `validate` as rows of text, in centimetres, under a row of headings."""
    keys = validation.Statistics._fields
    rows = [["misfit (cm)", *keys]]
    for count, label in _FITS.items():
        fit = checked.sel(parameters=count)
        rows.append([label, *(f"{100 * fit[f'misfit_{key}'].item():z.1f}" for key in keys)])
    return rows


def _surfaces(evidence: Evidence, judgement: Judgement) -> dict[str, Array]:
    """The misfits of the surfaces that there are, the result last."""
    misfits = {
        f"{evidence.model} alone": judgement.of_model,
        "with the terrain": judgement.without_survey,
        "with the survey": judgement.misfit,
    }
    return {label: own for label, own in misfits.items() if own is not None}


def misfits(evidence: Evidence) -> Section | None:
    judgement = evidence.judgement
    if judgement is None:
        return None
    lost = judgement.misfit.size - judgement.count
    explanation = markup.paragraph(
        "A misfit is observed less computed: the ellipsoidal less the levelled height, less the "
        f"{judgement.surface}.",
        "The global model is its height anomaly at the terrain, less the result's own separation."
        if judgement.surface == "geoid"
        else "The global model is its height anomaly at the terrain.",
        f"Without a value, or off the surface: {lost:,} of {judgement.misfit.size:,} benchmarks."
        if lost
        else "",
    )
    tables = []
    for count, fit in _FITS.items():
        rows = [
            [label, *map(centimetres, judgement.after_fit(own, count))]
            for label, own in _surfaces(evidence, judgement).items()
        ]
        if judgement.count > count:
            headings = [f"{fit.capitalize()} (cm)", *validation.Statistics._fields]
            tables.append(markup.table(headings, rows))
    overview = markup.side_by_side(_misfit_map(evidence, judgement), markup.together(*tables))
    return Section("Benchmarks", [explanation, overview, _each_benchmark(evidence, judgement)])


def _misfit_map(evidence: Evidence, judgement: Judgement) -> Html:
    known = np.isfinite(judgement.misfit)
    points = figures.places(judgement.longitude[known], judgement.latitude[known])
    centred = 100 * (judgement.misfit[known] - judgement.misfit[known].mean())
    ax = figures.map_of(points, "difference", centred, "misfit, less its mean", "cm")
    if evidence.summary is None:
        return markup.figure(ax, "The misfit at each benchmark.")
    canvas = figures.canvas_of(points)
    figures.draw_stations(evidence.summary.stations, canvas, ax, "0.8")
    label_axes(canvas, ax)
    return markup.figure(ax, "The misfit at each benchmark, over the gravity stations.")


def _each_benchmark(evidence: Evidence, judgement: Judgement) -> Html:
    checked = judgement.checked
    names = [f"row {row}" for row in range(1, judgement.misfit.size + 1)]
    for key in (checked["misfit"].dims[0], "name", "id"):
        if key in checked.variables and checked[key].dims == checked["misfit"].dims:
            names = list(map(str, checked[key].values))
    columns = {"misfit (cm)": judgement.misfit}
    columns["less the mean (cm)"] = judgement.misfit - np.nanmean(judgement.misfit)
    if judgement.of_model is not None:
        centred = judgement.of_model - np.nanmean(judgement.of_model)
        columns[f"{evidence.model}, less its mean (cm)"] = centred
    rows = [
        [name, number(longitude, 4), number(latitude, 4), *(centimetres(v, "+") for v in values)]
        for name, longitude, latitude, *values in zip(
            names, judgement.longitude, judgement.latitude, *columns.values(), strict=True
        )
    ]
    headings = ["Benchmark", "longitude", "latitude", *columns]
    return markup.long_table(headings, rows, _BENCHMARKS_SHOWN)


def baselines(evidence: Evidence) -> Section | None:
    judgement = evidence.judgement
    if judgement is None or not judgement.checked.sizes.get("baseline"):
        return None
    from matplotlib.ticker import MaxNLocator

    length = judgement.checked["baseline_length"].values
    round_lengths = MaxNLocator(_LENGTH_CLASSES, steps=[1, 2, 5, 10])
    edges = np.asarray(round_lengths.tick_values(0, length.max()))
    ax = figures.new_figure((5.8, 4.2)).subplots()
    stride = length.size // _MOST_DOTS + 1
    single = 100 * np.abs(judgement.checked["baseline_misfit"].values[::stride])
    ax.scatter(length[::stride] / 1000, single, 5, "0.75", linewidths=0, label="one baseline")
    curves = [("result", judgement.misfit, figures.RESULT_COLOUR)]
    if judgement.of_model is not None:
        curves.append((evidence.model, judgement.of_model, figures.MODEL_COLOUR))
    classes = []
    for label, misfit, colour in curves:
        lines = validation.baselines(judgement.longitude, judgement.latitude, misfit)
        own = validation.by_length(*lines, edges)
        classes.append(own)
        ax.plot(
            own.length / 1000, 100 * own.rms, "o-", color=colour, label=literal(f"rms, {label}")
        )
    ax.set(xlabel="length of the baseline (km)", ylabel="misfit (cm)", xlim=0, ylim=0)
    ax.set_title("Misfit against baseline length (cm)", fontsize="medium")
    ax.legend()

    ours = classes[0]
    relative = validation.relative_misfit(ours.length, ours.rms)
    rows = [
        [
            f"{edges[k] / 1000:g} to {edges[k + 1] / 1000:g}",
            f"{ours.lines[k]:,}",
            centimetres(ours.rms[k]),
            number(relative[k], 2),
            *(centimetres(own.rms[k]) for own in classes[1:]),
        ]
        for k in np.flatnonzero(ours.lines)
    ]
    headings = ["Length (km)", "baselines", "rms (cm)", "ppm"]
    headings += [f"{label}, rms (cm)" for label, _, _ in curves[1:]]
    explanation = markup.paragraph(
        "The misfit of a baseline is the difference between those at its ends. An offset cancels, "
        "so it is the error of levelling with GNSS over that distance, with the benchmarks' own."
    )
    picture = markup.figure(ax, "Pairs of benchmarks, and their rms in classes of length.")
    beside = markup.side_by_side(picture, markup.table(headings, rows))
    return Section("Baselines", [explanation, beside])
