"""A project: a folder with the user's files, their choices, and the case file that these make."""

import filecmp
import hashlib
import io
import os
import shutil
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from decomp.app import store
from decomp.app.check import Check, reader
from decomp.app.form import Form
from decomp.app.guesses import UNUSED, Guesses, flatten, guess
from decomp.app.store import CASE, DATA, PROJECT
from decomp.base.errors import InputError
from decomp.base.files import check_writable, replacing
from decomp.base.limits import UPLOAD_BYTES
from decomp.inputs.draft.products import ROLES
from decomp.inputs.fields import visible
from decomp.storage.case.example import write_example
from decomp.storage.case.text import read_tables

SUFFIXES = ".csv .tsv .txt .gz .zip .xls .xlsx .xlsm .ods .parquet .nc .mat .npy"
ROLE = "role:"  # with the name of a file, the key of its role
LISTED = 200  # of the files in the starting folder
TOO_LARGE = (
    f"The app takes {UPLOAD_BYTES // 10**6} MB of files in all. Compress them or add fewer, "
    "or use `decomp init` on the command line."
)


class Project:
    """Every change is written at once, and counts as a revision.

    A page says which revision it shows. So an edit can tell what has changed behind its back.
    """

    def __init__(self, folder: Path, start: Path) -> None:
        self.folder, self.start = folder.resolve(), start.resolve()
        self.data = self.folder / DATA
        self._read = reader(self.data)
        if not os.path.exists(folder / PROJECT):
            if os.path.lexists(folder) and (not folder.is_dir() or any(folder.glob("[!.]*"))):
                raise InputError(
                    f"{folder} is no project, as it has no {PROJECT}. "
                    "Name a project's folder, or a new one."
                )
            check_writable(folder / PROJECT, make_folder=True)
            store.write(folder / PROJECT, {})
        self.refresh()

    def refresh(self) -> list[str]:
        """Take up what has changed on disk. Returns the guesses that other files have changed."""
        kept = store.read(self.folder / PROJECT)
        self.choices: dict[str, Any] = kept.get("choices", {})
        self.roles: dict[str, str] = kept.get("roles", {})
        self.guesses = Guesses(**kept.get("guesses", {}))
        self.revision, self.last_run = kept.get("revision", 0), kept.get("last_run", 0)
        self.edited: dict[str, Any] = kept.get("edited", {})  # by key: in which revision and tab
        self._stamp, self._written = kept.get("stamp", ""), kept.get("written", "")
        self.data.mkdir(exist_ok=True)
        case = self.folder / CASE
        if self._written and case.exists() and _digest(case.read_bytes()) != self._written:
            self._adopt(read_tables(case))
        stats = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in self.files()]
        stamp = _digest(repr([stats, self.roles]).encode())
        return self._guess_again(stamp) if stamp != self._stamp or not case.exists() else []

    def form(self, changes: Mapping[str, Any] = {}) -> Form:
        return Form(self.guesses, self.choices | dict(changes))

    def check(self, changes: Mapping[str, Any] = {}) -> Check:
        return Check(self.form(changes), self.data, self._read)

    def unseen(self, revision: int, tab: str) -> list[str]:
        """The keys that were changed after a revision, but not in this tab."""
        return [key for key, (when, by) in self.edited.items() if when > revision and by != tab]

    def choose(self, changes: Mapping[str, Any], tab: str | None = None) -> None:
        """None takes a choice back, so that the guess holds again."""
        self.choices = {k: v for k, v in (self.choices | dict(changes)).items() if v is not None}
        self._save(list(changes), tab)

    def next_run(self) -> int:
        """No number is given twice, so that an address never leads to another run."""
        self.last_run += 1
        self._save([])
        return int(self.last_run)

    def files(self) -> list[Path]:
        return sorted(path for path in self.data.glob("[!.~]*") if path.is_file())

    def nearby(self) -> list[str]:
        """The data files of the starting folder, but for any link that leads out of it."""
        return [
            path.name
            for path in sorted(self.start.glob("[!.~]*"))
            if path.suffix.lower() in SUFFIXES.split()
            and visible(path.name)
            and os.path.isfile(path)
            and path.resolve().is_relative_to(self.start)
        ][:LISTED]

    def add(self, name: str, content: IO[bytes]) -> None:
        name = PureWindowsPath(name).name
        if name.lower().endswith(".toml"):
            raise InputError(
                f"{name} is a case file. Add its data files here, or solve it with `decomp solve`."
            )
        if not name.strip() or not visible(name) or name.strip()[0] in ".~":
            raise InputError(
                f"{name!r} is the name of a hidden or temporary file. Rename the file."
            )
        used = sum(path.stat().st_size for path in self.files() if path.name != name)
        if used + content.seek(0, os.SEEK_END) > UPLOAD_BYTES:
            raise InputError(f"{name} was not added. {TOO_LARGE}")
        content.seek(0)
        with replacing(path := self.data / name) as draft:
            with draft.open("wb") as copy:
                shutil.copyfileobj(content, copy)
            if path.exists() and not filecmp.cmp(draft, path, shallow=False):
                raise InputError(
                    f"{name} was not added, as another of your files has that name. Rename it, "
                    "or remove the other first: your choices and runs will stay."
                )

    def add_nearby(self, name: str) -> None:
        if name not in self.nearby():
            raise InputError(
                f"{name} is not a data file in {self.start}. Choose one from the list."
            )
        try:
            with (self.start / name).open("rb") as content:
                self.add(name, content)
        except OSError as error:
            raise InputError.at(name, f"{error.strerror}. Check its permissions.") from None

    def add_example(self) -> None:
        with TemporaryDirectory() as scratch:
            folder = write_example(Path(scratch), days=7, scenarios=1, units=1).parent
            for name in ("prices.csv", "signal.csv.gz"):
                self.add(f"synthetic-{name}", io.BytesIO((folder / name).read_bytes()))

    def remove(self, names: list[str]) -> None:
        for path in self.files():
            if path.name in names:
                path.unlink()

    def give_role(self, source: str, role: str, tab: str, unseen: list[str]) -> None:
        """To each file of a source, so that the role outlasts a change of their glob."""
        if role not in ("", UNUSED, *ROLES) or source not in self.guesses.sources:
            raise InputError("That file or role is no longer in the list. Choose again.")
        names = [name for name in self.guesses.sources[source]["files"] if self.role(name) != role]
        if any(ROLE + name in unseen for name in names):
            raise InputError(
                f"Another tab has chosen what {source} is used as, and this page now shows that. "
                "Choose again to change it."
            )
        self.roles |= dict.fromkeys(names, role)
        self._save([ROLE + name for name in names], tab)

    def role(self, name: str) -> str:
        """Empty for a file whose role is guessed."""
        return self.roles.get(name, "")

    def _guess_again(self, stamp: str) -> list[str]:
        before, earlier = self.form(), self.guesses
        self.guesses = guess(self.data, self.files(), self.roles, earlier)
        self._read, self._stamp = reader(self.data), stamp
        self._follow_series(earlier.values, self.guesses.values)
        after, news = self.form(), {}
        for key, entry in after.entries.items():
            if (old := before.entries.get(key)) and old.text != entry.text:
                news[key] = f"{after.labels[key]} from {old.text} to {entry.text or 'none'}"
        self._save(["files", *news])
        return [text for key, text in news.items() if before.entries[key].text and earlier.values]

    def _follow_series(self, old: dict[str, Any], new: dict[str, Any]) -> None:
        """A file may move to another key, as day-ahead prices do once real-time ones come."""
        for key, file in new.items():
            if key in old or not isinstance(file, str) or file not in self.guesses.sources:
                continue
            for was in (k for k in old if old[k] == file != new.get(k)):
                for choice in [each for each in self.choices if each.startswith(f"{was}.")]:
                    self.choices.setdefault(key + choice.removeprefix(was), self.choices[choice])

    def _adopt(self, tables: dict[str, Any]) -> None:
        """What was changed in the case file by hand becomes the user's choice."""
        form, tables = self.form(), store.renamed(tables, lambda n: n.removeprefix(f"{DATA}/"))
        names = form.names()
        mine, theirs = (flatten(each, names, self.revision) for each in (form.tables(), tables))
        gone = tuple(f"{b.key}." for b in form.blocks if b.kind and b.key not in theirs)
        keys = [k for k in mine | theirs if mine.get(k) != theirs.get(k) and not k.startswith(gone)]
        self.choose({key: theirs.get(key, "") for key in keys if key != "version"})

    def _save(self, keys: list[str], tab: str | None = None) -> None:
        """The case goes first. If the rest is then lost, the edit is taken up from it."""
        self.revision += 1
        self.edited |= dict.fromkeys(keys, (self.revision, tab))
        store.write(self.folder / CASE, self.form().text())
        self._written = _digest((self.folder / CASE).read_bytes())
        kept = {"choices": self.choices, "roles": self.roles, "last_run": self.last_run}
        kept |= {"revision": self.revision, "edited": self.edited, "guesses": asdict(self.guesses)}
        store.write(self.folder / PROJECT, kept | {"stamp": self._stamp, "written": self._written})


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
