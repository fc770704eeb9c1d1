"""A command's files and templates, read once so that they travel with it to any node."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

MAX_INPUT_BYTES = 256 * 2**20


class InputFile(NamedTuple):
    content: bytes
    mode: int


@dataclass(frozen=True)
class Inputs:
    """Each is keyed by its path inside an attempt's folder."""

    folders: list[str]
    files: dict[str, InputFile]
    templates: dict[str, InputFile]

    def __contains__(self, name: str) -> bool:
        name = Path(os.path.normpath(name)).as_posix()
        return name in self.files or name in self.templates


def read_inputs(files: list[str], templates: list[str]) -> Inputs:
    """A template that lies in one of the folders is filled there, and also laid at the top."""
    plain, filled = _by_name(files), dict[str, Path]()
    given = [entry for path in templates for entry in _walk(path)]
    sources = {path.resolve() for _, path in given if path.is_file()}
    for name, path in list(plain.items()):
        if path.resolve() in sources:
            filled[name] = plain.pop(name)
    in_place = {path.resolve() for path in filled.values()}
    wanted: dict[str, set[Path]] = {}
    for name, path in given:
        wanted.setdefault(name, set()).add(path)
    for name, paths in wanted.items():
        homeless = [path for path in paths if path.is_file() and path.resolve() not in in_place]
        for path in homeless or (paths if len(paths) == 1 and name not in plain | filled else ()):
            _place(filled, name, path)
            if name in plain:
                raise ValueError(f"{name!r} is among both the command's files and its templates")
    everything = plain | filled
    if sum(path.stat().st_size for path in everything.values() if path.is_file()) > MAX_INPUT_BYTES:
        raise ValueError(
            f"the command's inputs are over the limit of {MAX_INPUT_BYTES >> 20} MB; "
            "keep large data on each node and pass its full path"
        )
    folders = [name for name, path in everything.items() if path.is_dir()]
    return Inputs(folders, _contents(plain), _contents(filled))


def write_file(path: Path, content: bytes, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    path.chmod(mode | 0o600)


def _by_name(paths: list[str]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for given in paths:
        for name, path in _walk(given):
            _place(found, name, path)
    return found


def _place(found: dict[str, Path], name: str, path: Path) -> None:
    other = found.setdefault(name, path)
    if other != path and not (other.is_dir() and path.is_dir()):
        raise ValueError(f"{other} and {path} would both be laid out as {name}")


def _walk(given: str) -> Iterator[tuple[str, Path]]:
    """A file, or a folder and all in it. Links are followed, since a node lacks their targets."""

    def below(name: str, path: Path, above: tuple[Path, ...]) -> Iterator[tuple[str, Path]]:
        if path.is_file():
            yield name, path
        elif path.is_dir():
            if path.resolve() in above:
                raise ValueError(f"the command's input {path} links to a folder that contains it")
            yield name, path
            for child in sorted(path.iterdir()):
                yield from below(f"{name}/{child.name}", child, (*above, path.resolve()))
        elif not above and not path.exists():
            raise ValueError(f"the command's input {path} does not exist")

    top = Path(os.path.normpath(Path(given).absolute()))
    try:
        yield from below(top.name, top, ())
    except OSError as error:
        raise ValueError(f"cannot read {error.filename}: {error.strerror}") from None


def _contents(paths: dict[str, Path]) -> dict[str, InputFile]:
    try:
        return {
            name: InputFile(path.read_bytes(), path.stat().st_mode & 0o777)
            for name, path in paths.items()
            if path.is_file()
        }
    except OSError as error:
        raise ValueError(f"cannot read {error.filename}: {error.strerror}") from None
