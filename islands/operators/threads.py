"""Linear algebra on one thread.

That is faster on matrices as small as a search's, above all on a busy machine, and the digits then
do not depend on the number of cores.
"""

import contextlib
import functools
import sys
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """threadpoolctl's own `limit` describes every library, which takes as long as a small fit."""
    libraries = _blas_libraries("scipy.linalg" in sys.modules)
    before = [(each, count) for each in libraries if (count := each.get_num_threads() or 1) > 1]
    try:
        for library, _ in before:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in before:
            library.set_num_threads(count)


@functools.cache
def _blas_libraries(with_scipy: bool) -> list[Any]:
    """Finding them is slow. scipy brings one of its own, so they are found again once it is in."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
