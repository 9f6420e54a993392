"""Decorators that compile the planners' inner loops with numba, and a random generator for them."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from waveplane.algorithms import kernel_cache

Array: TypeAlias = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    return cast(F, _compiled(function))


def non_allocating_kernel(function: F) -> F:
    """Compile a kernel that allocates nothing, without numba's reference counting.

    Where helpers pass tuples of many arrays around in a branching loop, the counting can take most
    of the time.
    """
    # The option is private to numba. Without it, the kernel is slower and as right.
    known = hasattr(getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None), "_nrt")
    return cast(F, _compiled(function, _nrt=False) if known else _compiled(function))


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # it has found no directory that it may write to
        kernel_cache.warn_unsaved()
        return numba.njit(**options)(function)
    kernel_cache.harden(dispatcher, Path(function.__code__.co_filename), function.__module__)
    return dispatcher


def inline(function: F) -> F:
    """Inline a helper into its kernels. A call would count references to every array passed."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


@inline
def random_below(state: Array, limit: int) -> int:
    """Draw from `range(limit)`, with a linear congruential generator whose state is `state[0]`."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((state[0] >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32))  # type: ignore[return-value]
