"""The files that a user names, as the paths and globs of a case file."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from decomp.base.errors import InputError, nearest
from decomp.inputs.readers.times.formats import MONTHS

_DATE = re.compile(rf"(?i)\d+|(?<![a-z])({'|'.join(MONTHS)})[a-z]{{0,6}}(?![a-z])")


class Download(NamedTuple):
    """Files whose names differ only in their dates."""

    pattern: str
    files: list[str]
    unnamed: int = 0  # other files that the pattern takes too


def find_downloads(paths: Iterable[Path], folder: Path) -> list[Download]:
    """Names are relative to `folder`, which is the case file's."""
    alike: dict[tuple[str, str], list[str]] = {}
    for name in dict.fromkeys(_relative(file, folder) for path in paths for file in _files(path)):
        parent, _, own = name.rpartition("/")
        alike.setdefault((parent, _DATE.sub("*", own)), []).append(name)
    return [_download(sorted(names), folder) for names in alike.values()]


def _files(path: Path) -> list[Path]:
    """A folder stands for its files. Windows leaves a glob for the program to expand."""
    path = path.expanduser()
    if os.path.isfile(path):
        return [path]
    pattern = os.path.join(glob.escape(str(path)), "*") if os.path.isdir(path) else str(path)
    found = [Path(name) for name in sorted(glob.glob(pattern)) if os.path.isfile(name)]
    if found := [file for file in found if file.suffix != ".toml" and file.name[:2] != "~$"]:
        return found
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder with no data files. Name the files to read.")
    beside = sorted(glob.glob("*", root_dir=path.parent))
    raise InputError(
        f"{path}: no such file. {nearest(path.name, beside) if beside else 'Check the path.'}"
    )


def _relative(file: Path, folder: Path) -> str:
    file = file.parent.resolve() / file.name
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


def _download(names: list[str], folder: Path) -> Download:
    if len(names) == 1:
        return Download(names[0], names)
    taken = {pattern: len(glob.glob(pattern, root_dir=folder)) for pattern in _globs(names)}
    narrowest = min(taken, key=taken.__getitem__)
    return Download(narrowest, names, taken[narrowest] - len(names))


def _globs(names: list[str]) -> Iterator[str]:
    """Patterns that take all these names, the plainest first."""
    head = os.path.commonprefix(names)  # noqa: RUF071
    tail = os.path.commonprefix([name[len(head) :][::-1] for name in names])[::-1]  # noqa: RUF071
    yield f"{glob.escape(head)}*{glob.escape(tail)}"
    middles = [name[len(head) : len(name) - len(tail)] for name in names]
    places = ["".join(sorted(set(letters))) for letters in zip(*middles, strict=False)]
    classes = "".join(
        glob.escape(each) if len(each) == 1 else f"[{each}]" if each.isalnum() else "?"
        for each in places
    )
    uneven = len(set(map(len, middles))) > 1
    yield f"{glob.escape(head)}{classes}{'*' * uneven}{glob.escape(tail)}"
