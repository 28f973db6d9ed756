"""One user's files, what they have typed, and their latest solve."""

import io
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import IO

from decomp.app.form import Form
from decomp.app.job import Job
from decomp.base.errors import InputError
from decomp.base.files import replacing
from decomp.base.limits import UPLOAD_BYTES
from decomp.inputs.draft.case import draft_case
from decomp.inputs.fields import visible
from decomp.storage.case import Case, load_case
from decomp.storage.case.example import write_example

CASE = "case.toml"
SUFFIXES = ".csv .tsv .txt .gz .zip .xls .xlsx .xlsm .ods .parquet .nc .mat .npy"
LISTED = 200  # of the files in the starting folder
TOO_LARGE = (
    f"The app takes {UPLOAD_BYTES // 10**6} MB of files in all. Compress them or add fewer, "
    "or use `decomp init` on the command line."
)


class Workspace:
    """All that is read or written lies in `scratch`. Files of the starting folder are copied in."""

    def __init__(self, start: Path, scratch: Path) -> None:
        self.start, self._scratch = start.resolve(), scratch.resolve()
        self._data = self._scratch / "data"
        self._data.mkdir()
        self.form: Form | None = None  # None until the files give a series
        self.case: Case | None = None  # the last that the form gave without fault
        self.job: Job | None = None
        self._earlier: Form | None = None
        self._roles: dict[str, str] = {}  # that the user gave to columns of these files

    def files(self) -> list[Path]:
        return sorted(path for path in self._data.iterdir() if path.name != CASE)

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
        """Store an uploaded file, in place of any of the same name."""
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
        self._forget()
        with self._short_names(), replacing(self._data / name) as draft, draft.open("wb") as copy:
            shutil.copyfileobj(content, copy)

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
        folder = write_example(self._scratch / "example", days=7, scenarios=1, units=1).parent
        for name in ("prices.csv", "signal.csv.gz"):
            self.add(f"synthetic-{name}", io.BytesIO((folder / name).read_bytes()))

    def remove(self, name: str) -> None:
        for path in self.files():
            if path.name == name:
                self._forget()
                path.unlink()

    def read(self) -> None:
        """Guess a case from the files. What was typed is kept where it still applies."""
        if self.form is None and self.files():
            with self._short_names():
                self.form = Form(draft_case(self.files(), self._data), self._earlier)

    def check(self, typed: Mapping[str, str] | None = None) -> Case:
        """Write the form as a case file, and load that as the command line would."""
        assert self.form
        if typed is not None:
            self.form.fill(typed)
            if chosen := self.form.roles():
                with self._short_names():
                    draft = draft_case(self.files(), self._data, roles=self._roles | chosen)
                self.form, self._roles = Form(draft, self.form), self._roles | chosen
        (self._data / CASE).write_text(self.form.text(), encoding="utf-8")
        with self._short_names():
            self.case = load_case(self._data / CASE)
        return self.case

    def solve(self, typed: Mapping[str, str]) -> None:
        case = self.check(typed)
        assert self.form
        self.form.check_costs(case.currency)
        self.close()
        (out := self._scratch / "out").mkdir()
        shutil.copy(self._data / CASE, out)
        self.job = Job(case, out)

    def bundle(self) -> IO[bytes]:
        """The case that was solved, beside its data."""
        assert self.job
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for path in (self.job.folder / CASE, *self.files()):
                archive.write(path, path.name)
        content.seek(0)
        return content

    def close(self) -> None:
        """End the solve, and drop its results."""
        job, self.job = self.job, None
        if job:
            job.end()
            shutil.rmtree(job.folder)

    def _forget(self) -> None:
        self.close()
        self._earlier = self.form or self._earlier
        self.form = self.case = None
        self._roles = {}

    @contextmanager
    def _short_names(self) -> Iterator[None]:
        """Messages name files as they would on a command line in their own folder."""
        try:
            yield
        except InputError as error:
            raise error.reworded(str(error).replace(f"{self._data}{os.sep}", "")) from None
