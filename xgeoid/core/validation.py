"""Statistics of a surface's misfits at benchmarks."""

import numpy as np

from xgeoid.core import sphere
from xgeoid.core.constants import Array

PARAMETERS = (0, 1, 4)
_MOST_BENCHMARKS = 2000  # for baselines; this many already give two million


def datum_terms(longitude: Array, latitude: Array, parameters: int) -> Array:
    """Columns of a datum fit: an offset, then the three shifts of the ellipsoid's centre."""
    vectors = sphere.unit_vectors(longitude, latitude)
    return np.concatenate([np.ones_like(vectors[..., :1]), vectors], axis=-1)[..., :parameters]


def fit_datum(terms: Array, misfit: Array) -> Array:
    """Least-squares parameters; NaN if there are no more benchmarks than parameters."""
    known = np.isfinite(misfit)
    if known.sum() <= terms.shape[1]:
        return np.full(terms.shape[1], np.nan)
    return np.linalg.lstsq(terms[known], misfit[known], rcond=1e-13)[0]


def statistics(misfit: Array) -> dict[str, float]:
    """Mean, sample standard deviation, root mean square and range, without the NaN."""
    known = misfit[np.isfinite(misfit)]
    if not known.size:
        known = np.array([np.nan])
    return {
        "mean": known.mean(),
        "std": known.std(ddof=1) if known.size > 1 else np.nan,
        "rms": np.sqrt(np.mean(known**2)),
        "min": known.min(),
        "max": known.max(),
    }


def baselines(longitude: Array, latitude: Array, misfit: Array) -> tuple[Array, Array]:
    """Length and difference in misfit of every pair of benchmarks that lie apart."""
    known = np.flatnonzero(np.isfinite(misfit))
    known = known[:: -(-known.size // _MOST_BENCHMARKS) or 1]
    first, second = (known[index] for index in np.triu_indices(known.size, 1))
    vectors = sphere.unit_vectors(longitude, latitude)
    length = sphere.to_distance(np.linalg.norm(vectors[first] - vectors[second], axis=1))
    return length[length > 1], (misfit[second] - misfit[first])[length > 1]
