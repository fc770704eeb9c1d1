"""Linear algebra on one thread.

That is faster on matrices as small as a search's, above all on a busy machine, and the digits then
do not depend on the number of cores.
"""

import functools
import sys
from contextlib import AbstractContextManager
from typing import Any, cast

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[Any]:
    libraries = _blas_libraries("scipy.linalg" in sys.modules)
    return cast(AbstractContextManager[Any], libraries.limit(limits=1))


@functools.cache
def _blas_libraries(with_scipy: bool) -> ThreadpoolController:
    """Finding them is slow. scipy brings one of its own, so they are found again once it is in."""
    return ThreadpoolController().select(user_api="blas")
