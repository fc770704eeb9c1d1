"""msgpack for plain data with arrays in it. Nothing here can run code."""

from typing import Any

import msgpack
import numpy as np

FORMAT = 4  # of all that a run folder holds; storage/migrations.py has the steps up to it
_ARRAY, _TUPLE, _BIG_INTEGER = 1, 2, 3
_ARRAY_TYPES = ("<f8", "<i8")


def pack(data: Any) -> bytes:
    return bytes(msgpack.packb(data, default=_extend, strict_types=True))


def unpack(packed: bytes) -> Any:
    """Arrays come back writable, so that kernels see one array type only."""
    return msgpack.unpackb(packed, ext_hook=_restore, strict_map_key=False)


def _extend(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.str in _ARRAY_TYPES:
        return msgpack.ExtType(_ARRAY, pack([value.dtype.str, [*value.shape], value.tobytes()]))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple):
        return msgpack.ExtType(_TUPLE, pack(list(value)))
    if isinstance(value, int):  # a random stream's state has 128 bits
        return msgpack.ExtType(_BIG_INTEGER, str(int(value)).encode())
    raise TypeError(f"{type(value).__name__} is not plain data")


def _restore(code: int, content: bytes) -> Any:
    if code == _BIG_INTEGER:
        return int(content)
    if code == _TUPLE:
        return tuple(unpack(content))
    if code == _ARRAY:
        dtype, shape, raw = unpack(content)
        if dtype in _ARRAY_TYPES:
            return np.frombuffer(raw, dtype).reshape(shape).copy()
    raise ValueError(f"unknown msgpack extension {code}")


class MessageCodec:
    """The same, for the `topology` package, which imports none of ours."""

    pack, unpack = staticmethod(pack), staticmethod(unpack)


CODEC = MessageCodec()
