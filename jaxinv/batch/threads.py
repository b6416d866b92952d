"""Keeping BLAS to one thread while jaxinv computes.

XLA has a thread for each core already. OpenBLAS adds as many, which spin while they wait for each
other, so on a busy machine every small factorisation takes a whole time slice.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Limit:
    """It holds for the whole process, so the first call in sets it, and the last out lifts it."""

    def __init__(self) -> None:
        self._guard, self._users = threading.Lock(), 0
        self._before: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._guard:
            if not self._users:
                self._before = _libraries().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._guard:
                self._users -= 1
                if not self._users:
                    self._before.restore_original_limits()


_limit = _Limit()


def on_one_blas_thread(function: Function) -> Function:
    """For the length of each call, unless the user has chosen a number of threads."""

    @wraps(function)
    def limited(*arguments: Any, **keywords: Any) -> Any:
        import jax

        if _is_chosen():
            return function(*arguments, **keywords)
        with _limit.held():
            result = function(*arguments, **keywords)
            # JAX returns before it has finished, and the limit must outlast the work.
            return jax.block_until_ready(result) if jax.default_backend() == "cpu" else result

    return cast(Function, limited)


def keep_to_one_blas_thread() -> None:
    """For a process of our own, before it imports NumPy."""
    if not _is_chosen():
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))


def _is_chosen() -> bool:
    return any(os.environ.get(name) for name in _VARIABLES)


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (it loads the BLAS that JAX calls)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
