"""What every method shares: variables named by keyword, history, progress, single warnings."""

import contextvars
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from typing import Any, Concatenate, TypeVar

import numpy as np
import xarray as xr
from tqdm.auto import tqdm

from xgeoid.conventions import lookup, provenance
from xgeoid.conventions.variables import is_known
from xgeoid.core import errors, parallel
from xgeoid.datasets.registry import in_notebook

Result = TypeVar("Result")


def _bar(results: Iterable[Any], count: int, label: str) -> Iterable[Any]:
    """A bar that appears only if the work takes over a second."""
    return tqdm(results, desc=label, total=count, delay=1, leave=False, unit="part")


def _brief(value: Any) -> str:
    if isinstance(value, xr.Dataset) and "cosine" in value:
        return repr(value.attrs.get("name", "model"))
    if isinstance(value, xr.Dataset | xr.DataArray):
        return f"<{' x '.join(f'{size} {key}' for key, size in value.sizes.items())}>"
    if isinstance(value, list | tuple) and len(value) <= 12:
        return f"[{', '.join(map(_brief, value))}]"
    if isinstance(value, os.PathLike) or (isinstance(value, str) and os.sep in value):
        return repr(os.path.basename(value))  # noqa: PTH119
    value = value.item() if isinstance(value, np.generic) else value
    return (
        repr(value) if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"
    )


def method(function: Callable[Concatenate[xr.Dataset, ...], Result]) -> Callable[..., Result]:
    """Make a method of the accessor from a function whose first argument is the dataset."""
    signature = inspect.signature(function)
    own = set(signature.parameters) | {"density", "spacing"}

    def run(dataset: xr.Dataset, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        errors.already_said.set(set())
        parallel.progress.set(_bar if sys.stderr.isatty() or in_notebook() else None)
        choices = {k: v for k, v in keywords.items() if k not in own and is_known(k)}
        dataset = lookup.with_choices(dataset, choices)
        options = {k: v for k, v in keywords.items() if k not in choices}
        result = function(dataset, *arguments, **options)
        if not isinstance(result, xr.Dataset):
            return result
        words = [*map(_brief, arguments), *(f"{k}={_brief(v)}" for k, v in keywords.items())]
        return provenance.record(result, dataset, f"{function.__name__}({', '.join(words)})")

    @functools.wraps(function)
    def bound(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return contextvars.copy_context().run(run, self._dataset, arguments, keywords)

    return bound
