"""Checkpoints: msgpack with a version and a checksum, the one before kept as a fall-back."""

import zlib
from pathlib import Path
from typing import Any

from islands.core.codec import FORMAT, pack, unpack
from islands.core.notices import log
from islands.exchange import atomic
from islands.storage.migrations import CHECKPOINT_STEPS, check_format, migrate

CURRENT, PREVIOUS = "checkpoint.msgpack", "checkpoint.previous.msgpack"


class Damaged(Exception):
    pass


class Missing(Exception):
    """There is no sound checkpoint."""


def write(folder: Path, state: dict[str, Any], keep_current: bool) -> None:
    """`keep_current` is False when that one is damaged, and must not replace its fall-back."""
    body = pack(state)
    with atomic.replacing(folder / CURRENT, folder / PREVIOUS if keep_current else None) as file:
        file.write(pack({"format": FORMAT, "crc32": zlib.crc32(body), "body": body}))


def read(folder: Path, announce: bool = True) -> tuple[dict[str, Any], bool]:
    """The newest sound state, and whether it is the current one."""
    if not any((folder / name).exists() for name in (CURRENT, PREVIOUS)):
        raise Missing(f"{folder} has no {CURRENT}")
    try:
        return _read(folder / CURRENT), True
    except Damaged as damage:
        try:
            state = _read(folder / PREVIOUS)
        except Damaged as worse:
            raise Missing(f"{folder} has no sound checkpoint: {damage}; {worse}") from None
        if announce:
            log.warning(f"{folder}: {damage}. Falling back to the checkpoint before it.")
        return state, False


def _read(path: Path) -> dict[str, Any]:
    try:
        envelope = unpack(path.read_bytes())
        found = envelope["format"]
    except OSError as error:
        raise Damaged(f"{path.name} cannot be read ({error.strerror})") from None
    except (ValueError, TypeError, KeyError, IndexError):
        raise Damaged(f"{path.name} is damaged or cut short") from None
    check_format(found, path)
    body = envelope.get("body")
    if not isinstance(body, bytes) or zlib.crc32(body) != envelope.get("crc32"):
        raise Damaged(f"{path.name} is damaged: its checksum is wrong")
    return migrate(unpack(body), found, CHECKPOINT_STEPS)
