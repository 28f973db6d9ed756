"""The runs that a comparison has finished, in a file from which it can go on.

A run is found again by what decides it: its case, its method's code and parameters, and its
workers. So a later study may add methods or values, and an edited method is run anew.
"""

import hashlib
import inspect
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from decomp.api import Chain, model_of
from decomp.base import __version__
from decomp.base.errors import InputError
from decomp.base.plain import plain
from decomp.engine import checkpoint
from decomp.engine.method import Method
from decomp.engine.options import Options
from decomp.engine.progress import say
from decomp.engine.session import Session
from decomp.storage.case import Case
from decomp.studies.methods.compare.methods import is_built_in
from decomp.studies.methods.compare.plan import Plan, Run

FORMAT_VERSION = 1
FILE = "compare.npz"
OPTIONS = ("gap", "max_iterations", "time_limit", "handover")
Record = dict[str, Any]  # of one run: its figures, its `message` and its `history`


class Saved:
    """With no `checkpoint` among the options, it finds nothing and keeps nothing."""

    def __init__(self, options: Options) -> None:
        self.path, self.resume = options.checkpoint and options.checkpoint / FILE, options.resume
        self.settings = {key: getattr(options, key) for key in OPTIONS}
        self.state: dict[str, Any] = {"settings": {}, "cases": {}, "runs": {}}
        self.keys: dict[Run, str] = {}

    def open(self, plan: Plan, session: Session, workers: int) -> None:
        """Read the file, once, and refuse one whose runs could not stand beside this plan's."""
        if self.path is None or self.keys:
            return
        if checkpoint.is_saved(self.path, self.resume):
            checkpoint.refuse_overwrite(self.path, self.resume)
            read = checkpoint.read(self.path, FORMAT_VERSION)
            if not all(isinstance(read.get(part), dict) for part in self.state):
                raise checkpoint.damaged(self.path)
            self.state = read
        settings = self.settings | {"backend": session.pool.name}
        settings |= {} if "workers" in plan.keys.problem else {"workers": workers}
        subjects = dict.fromkeys([*plan.cases.values(), *(run.subject for run in plan.runs)])
        hashes = {subject: _hash_of(subject, session) for subject in subjects}
        cases = {name: hashes[subject] for name, subject in plan.cases.items()}
        self._refuse_others(settings, cases)
        if (release := self.state["settings"].setdefault("version", __version__)) != __version__:
            say(
                f"Warning: {self.path} was begun by release {release}. Its runs are kept, but "
                f"their passes and seconds may differ from those of {__version__}."
            )
        self.state["settings"] |= settings
        self.state["cases"] |= cases
        for run in plan.runs:
            facts = hashes[run.subject], run.cells.get("workers", workers), _facts(run.method)
            self.keys[run] = hashlib.sha256(repr(facts).encode()).hexdigest()

    def _refuse_others(self, settings: dict[str, Any], cases: dict[str, str]) -> None:
        for key, now in settings.items():
            if (then := self.state["settings"].get(key, now)) != now:
                raise InputError(
                    f"{self.path}: its runs had {key} = {then}, and these would have {now}. "
                    f"Use the same, or {checkpoint.AFRESH}",
                    key=key,
                )
        for name, now in cases.items():
            if self.state["cases"].get(name, now) != now:
                raise InputError(
                    f"{self.path}: its runs were of another case{f' named {name}' * bool(name)}. "
                    f"Restore its settings and data, or {checkpoint.AFRESH}"
                )

    def find(self, run: Run) -> Record | None:
        record: Record | None = self.state["runs"].get(self.keys.get(run))
        return record

    def add(self, run: Run, record: Record) -> None:
        if self.path is None:
            return
        self.state["runs"][self.keys[run]] = record
        try:
            checkpoint.write(self.path, self.state | {"format_version": FORMAT_VERSION})
        except InputError as error:  # the study goes on, and tries again after its next run
            say(f"Warning: {error}")


def _hash_of(subject: Case | Chain, session: Session) -> str:
    return (subject if isinstance(subject, Case) else model_of(subject, session)).fingerprint


def _facts(method: Method) -> str:
    """Its parameters and, of a user's own, the code."""
    facts = [method.name, dict(sorted(vars(method).items()))]
    for kind in type(method).__mro__[:-1]:
        for name, member in () if is_built_in(kind) else vars(kind).items():
            if inspect.isfunction(member):
                facts.append(_source(member))
            elif isinstance(member, str | int | float | tuple | list) and name[:2] != "__":
                facts.append({name: member})
    return json.dumps(plain(facts), default=repr)


def _source(function: Any) -> str:
    """Its whole file, but not if that is the script or notebook that also asks for the study."""
    with suppress(OSError):  # code that was generated or typed at a prompt has no source
        if function.__module__ == "__main__":
            return inspect.getsource(function)
        return Path(inspect.getfile(function)).read_bytes().hex()
    return ""
