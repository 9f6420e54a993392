"""Decorators that compile the planners' inner loops with numba, and a random generator for them."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def non_allocating_kernel(function: F) -> F:
    """Compile a kernel that allocates nothing, without numba's reference counting.

    Where helpers pass tuples of many arrays around in a branching loop, the counting can take most
    of the time.
    """
    options: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False}
    return cast(F, numba.njit(**options)(function))


def inline(function: F) -> F:
    """Inline a helper into its kernels. A call would count references to every array passed."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


@inline
def random_below(state: Array, limit: int) -> int:
    """Draw from `range(limit)`, with a linear congruential generator whose state is `state[0]`."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((state[0] >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32))  # type: ignore[return-value]
