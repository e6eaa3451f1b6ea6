"""Compilation and threads.

Kernels are serial and release the GIL; a thread pool runs fixed slices of the work. So the
numbers do not depend on the thread count, and dask's threads can call any kernel safely.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Set inside dask tasks, where the scheduler already keeps every core busy.
serial: ContextVar[bool] = ContextVar("serial", default=False)
# Wraps (results, count, label) in a progress bar. The accessor supplies it.
progress: ContextVar[Callable[[Iterable[Any], int, str], Iterable[Any]] | None] = ContextVar(
    "progress", default=None
)

# Everything that lets loops vectorise, but NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function with numba, cached on disk wherever that is possible."""
    options |= {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _FAST_MATH,
        "no_cfunc_wrapper": True,
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the home folder can be written
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A small kernel for an innermost loop, where a call would cost more than its work."""
    return kernel(function, forceinline=True)


def map_slices(work: Callable[[slice], Result], count: int, size: int, label: str) -> list[Result]:
    """Run `work` on consecutive slices of ``range(count)`` and return the results in order."""
    slices = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    if serial.get() or len(slices) < 2:
        return [work(part) for part in slices]
    pool = ThreadPoolExecutor(numba.get_num_threads(), initializer=serial.set, initargs=(True,))
    try:
        results = pool.map(work, slices)
        show = progress.get()
        return list(show(results, len(slices), label) if show and label else results)
    finally:
        pool.shutdown(cancel_futures=True)
