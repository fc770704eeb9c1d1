"""Which files Islands has written, and so may write again. No other is replaced without leave."""

import contextlib
import hashlib
import json
import zipfile
from pathlib import Path

from islands.core.codec import FORMAT
from islands.exchange import atomic

EXPORTS = ".islands-exports.json"  # the digests of the tables that were exported to this folder
WORKBOOK_MARK = b"Written by Islands"  # the archive's comment, which a spreadsheet does not save
_PAGE_MARK = b'<meta name="islands-format"'


def may_replace(path: Path) -> bool:
    """Whether nothing is there, or else what Islands wrote and nobody has edited since."""
    if not path.exists():
        return True
    with contextlib.suppress(OSError, zipfile.BadZipFile), path.open("rb") as file:
        if zipfile.is_zipfile(file):
            return zipfile.ZipFile(file).comment == WORKBOOK_MARK
        file.seek(0)
        if _PAGE_MARK in file.read(2000):
            return True
        digest = _digests(path.parent).get(path.name)
        return digest is not None and digest == _digest(path)
    return False


def refuse_to_replace(*paths: Path) -> None:
    for path in (each for each in paths if not may_replace(each)):
        raise ValueError(
            f"{path} is there already, and is not as Islands wrote it, so nothing was written; "
            "choose another name, or give --force"
        )


def note_export(path: Path) -> None:
    files = _digests(path.parent) | {path.name: _digest(path)}
    atomic.write(path.parent / EXPORTS, json.dumps({"format": FORMAT, "files": files}))


def was_exported(path: Path) -> bool:
    return path.name in _digests(path.parent) and path.exists()


def _digests(folder: Path) -> dict[str, str]:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return dict(json.loads((folder / EXPORTS).read_bytes())["files"])
    return {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
