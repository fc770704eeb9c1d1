"""An exact copy of an OpenMDAO problem, for another process.

Setting it up anew would lose all that the user did after `setup()`.
"""

import io
import weakref
from typing import Any

import numpy as np


def pickled(problem: Any) -> bytes:
    """Without its recorders, whose files belong to the user's own process."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: Any) -> Any:
            kind = type(item).__name__
            if type(item) is np.ndarray and (view := _as_view(item)):
                return view
            if isinstance(item, weakref.ref):
                return (_no_reference, ()) if item() is None else (weakref.ref, (item(),))
            if kind == "RecordingManager":
                return type(item), ()
            if kind == "SuperLU" or type(item).__module__.startswith("openmdao.recorders.sqlite"):
                return type(None), ()  # a solver factorises again before it needs that
            if hasattr(type(item), "__getattr__") and getattr(item, "__setstate__", 0) is None:
                # It answers None for any name, which pickle would then call.
                return (*(*item.__reduce_ex__(2), None, None, None)[:5], _set_state)
            return super().reducer_override(item)

    file = io.BytesIO()
    Pickler(file).dump(problem)
    return file.getvalue()


def _as_view(array: Any) -> tuple[Any, ...] | None:
    """A component's variables are views of its model's vectors, and must stay so."""
    whole = array
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    if whole is array or array.dtype.hasobject or not (array.size and whole.flags.forc):
        return None
    offset = array.ctypes.data - whole.ctypes.data
    return _view, (whole, array.shape, array.dtype, offset, array.strides, array.flags.writeable)


def _view(whole: Any, shape: Any, dtype: Any, offset: int, strides: Any, writeable: bool) -> Any:
    view = np.ndarray(shape, dtype, whole, offset, strides)
    view.flags.writeable &= writeable
    return view


def _set_state(item: Any, state: Any) -> None:
    for part in state if isinstance(state, tuple) else [state]:
        for name, value in (part or {}).items():
            object.__setattr__(item, name, value)


def _no_reference() -> Any:
    return weakref.ref(set[Any]())
