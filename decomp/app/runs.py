"""Runs: fixed copies of the case and of the files that it read, each with its result."""

import glob
import hashlib
import io
import re
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from decomp.app import store
from decomp.app.check import Check
from decomp.app.form import Entry, Form
from decomp.app.project import Project
from decomp.app.store import CASE, DATA, RUN, RUNS
from decomp.base.errors import InputError
from decomp.base.money import sign
from decomp.base.plain import plain
from decomp.storage.case import Case
from decomp.studies.finance.sizes import read_sizes, size_of

Terms = dict[str, list[str]]  # by key: a label, a value, and the origin of that value


class Run:
    """`record` is what run.json holds. One that cannot be read has only a `problem`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.number = folder, int(folder.name)
        try:
            self.record, self.readable = store.read(folder / RUN), True
        except InputError as error:
            self.record, self.readable = {"problem": str(error), "terms": {}}, False

    @classmethod
    def all(cls, project: Project) -> list["Run"]:
        folders = (path.parent for path in project.folder.glob(f"{RUNS}/*/{RUN}"))
        runs = [cls(folder) for folder in folders if folder.name.isdecimal()]
        return sorted(runs, key=lambda run: -run.number)

    @classmethod
    def make(cls, project: Project, form: Form, case: Case) -> "Run":
        """Its record is written last, since that is what makes a folder a run."""
        while (folder := project.folder / RUNS / str(project.next_run())).exists():
            pass
        try:
            (folder / DATA).mkdir(parents=True)
            for path in _files_read(project, form):
                shutil.copy2(path, folder / DATA)
        except OSError as error:
            shutil.rmtree(folder, ignore_errors=True)
            raise InputError(f"{folder} cannot be written: {error.strerror}.") from None
        store.write(folder / CASE, form.text())
        backtest = form.extra["backtest"].value and form.extra["backtest_from"].text
        record = {"made": f"{datetime.now():%Y-%m-%d %H:%M}", "currency": case.currency}
        record |= {"size": str(size_of(case)), "backtest_from": backtest or ""}
        store.write(folder / RUN, record | {"terms": terms(project, form)})
        return cls(folder)

    @property
    def has_loan(self) -> bool:
        return "loan_usd" in self.record.get("finance", {})

    def note(self, news: dict[str, Any]) -> None:
        self.record = self.record | plain(news)
        store.write(self.folder / RUN, self.record)

    def has(self, name: str) -> bool:
        return self.readable and (self.folder / name).is_file()

    def changes(self, project: Project) -> list[tuple[str, list[str]]]:
        """Where the project now differs. While it has a fault, some defaults are not known."""
        check = project.check()
        found = differences([self.record["terms"], terms(project, check.form)])
        if not check.case:
            empty = [k for k, e in check.form.entries.items() if not e.text and not e.chosen]
            return [row for key, row in found.items() if key not in empty]
        return list(found.values())

    def bundle(self) -> IO[bytes]:
        """The case with its data."""
        content = io.BytesIO()
        with zipfile.ZipFile(
            content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
        ) as archive:
            for path in (self.folder / CASE, *(self.folder / DATA).iterdir()):
                archive.write(path, path.relative_to(self.folder))
        content.seek(0)
        return content


def terms(project: Project, form: Form) -> Terms:
    """All that decides a run's figures, in the form's words."""
    found = Terms()
    for block in form.blocks:
        found[block.key] = [form.labels[block.key], "included", ""]
        for _, entry in block.walk():
            both_ways = entry.key.endswith("charge_mw") and not entry.text  # as "Power" says
            if (text := _with_unit(entry, form.currency)) and not both_ways:
                found[entry.key] = [form.labels[entry.key], text, _origin(entry)]
    if form.extra["backtest"].value is True:
        found["backtest_from"] = ["Backtest from", form.extra["backtest_from"].text, "choice"]
    for path in _files_read(project, form):
        with path.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()[:8]
        found[f"file:{path.name}"] = [path.name, f"contents {digest}", ""]
    return found


def _origin(entry: Entry) -> str:
    """Empty for a default that is folded away, which pages list only where it differs."""
    if entry.text:
        return "choice" if entry.chosen else "guess"
    return "" if entry.fold else "default"


def _with_unit(entry: Entry, currency: str) -> str:
    text, unit = entry.text or entry.grey, entry.field.unit.replace("$", sign(currency))
    if not text or not unit or entry.inner:
        return text
    if re.fullmatch(r"\d+\.\d{7,}", text):  # as when a size is shared among units
        text = f"{float(text):.6g}"
    return f"{text.removesuffix('%')}%" if unit == "%" else f"{text} {unit}"


def differences(each: Sequence[Terms]) -> dict[str, tuple[str, list[str]]]:
    """By key, its label and each one's value. A table that some lack stands for all its keys."""
    labels = {key: term[0] for own in each for key, term in own.items()}
    lacking = tuple(f"{key}." for key in labels if any(key not in own for own in each))
    rows = {}
    for key, label in labels.items():
        values = [own[key][1] if key in own else "none" for own in each]
        holders = [own for own in each if not key.startswith(lacking) or key in own]
        if len({own[key][1] if key in own else None for own in holders}) > 1:
            rows[key] = label, values
    return rows


def at_sizes(project: Project, check: Check) -> Iterator[Check]:
    """The project at each size that the form asks for, with every unit scaled alike."""
    if not check.case:
        return
    typed = check.form.extra["sizes"].text or check.form.extra["sizes"].grey
    typed = re.sub(r"(?i)\s*(mw)?\s*[x\u00d7/]\s*", "x", typed)
    words = re.sub(r"(?i)mwh|;|,(?=\s|[\d.]+x)", " ", typed).split()
    units = [e for block in check.form.blocks if block.kind == "storage" for e in block.entries]
    for size in read_sizes(check.case, words):
        power, energy = (new / old for new, old in zip(size, size_of(check.case), strict=True))
        factors = dict.fromkeys(("power_mw", "charge_mw", "discharge_mw"), power)
        factors |= dict.fromkeys(("energy_mwh", "min_energy_mwh"), energy)
        rated = [each for each in units if each.text and each.field.path[0] in factors]
        sized = project.check({e.key: e.value * factors[e.field.path[0]] for e in rated})
        if faults := [*sized.problems, *(at.fault for at in sized.faults)]:
            raise InputError.at("sizes", f"{size} cannot be run. {faults[0]}")
        yield sized


def _files_read(project: Project, form: Form) -> list[Path]:
    def matches(name: str) -> list[str]:
        return [name] if (project.data / name).is_file() else glob.glob(name, root_dir=project.data)

    named = (name for name in store.files_named(form.tables()) if Path(name).name == name)
    names = {each for name in named for each in matches(name)}
    return [path for path in project.files() if path.name in names]
