"""Every run of a comparison, with its case and its method, checked before any is made."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import date
from itertools import product
from typing import Annotated, Any

import numpy as np

from decomp.api import Chain, check_subject, size_of
from decomp.base import limits
from decomp.base.errors import InputError, listed, nearest
from decomp.engine.history import Row
from decomp.engine.method import Method
from decomp.engine.methods import METHODS
from decomp.engine.options import check_count
from decomp.engine.session import Workers
from decomp.engine.size import Size
from decomp.inputs.fields import whole
from decomp.storage.case import Case, load_case, named
from decomp.storage.case.validation import checked
from decomp.studies.methods.compare.methods import changed, distinctions, parameters, with_values
from decomp.studies.variants import choices, combinations, variant

FIGURES = ("passes", "block_solves", "seconds", "ideal_seconds", "profit", "bound", "gap")
HISTORY = ["pass", "rule"]
HISTORY += [field.name for field in fields(Row) if field.name not in ("iteration", "method")]
# The columns of all the tables. That of a parameter with such a name is `method.NAME`.
TAKEN = {*FIGURES, *HISTORY, "case", "method", "status", "speed_up", "memory_gb", "against", "runs"}
TAKEN |= {"problems", "solved", "fastest", "cost", "ratio", "share"}
OWN_KEYS = ("units", "workers")
LONGEST_VALUE = 40  # in characters, beyond which a table gives a value's number instead


@dataclass(frozen=True)
class Keys:
    """The columns, besides `method`, that tell the runs apart."""

    problem: tuple[str, ...]  # "case" if there are several, keys of the case, units and workers
    parameters: tuple[str, ...]  # of some of the methods
    scales: tuple[str, ...]  # of `problem`: workers, and numbers that set the size of the model

    @property
    def all(self) -> list[str]:
        return [*self.problem, "method", *self.parameters]


@dataclass(frozen=True, eq=False)
class Run:
    cells: dict[str, Any]  # by key. A parameter that its method lacks is left out
    subject: Case | Chain
    size: Size
    method: Method

    def __str__(self) -> str:
        values = {key: value for key, value in self.cells.items() if key != "method"}
        return with_values(self.cells["method"], values)


@dataclass(frozen=True)
class Plan:
    cases: dict[str, Case | Chain]  # as given, by name. A lone one has the name ""
    keys: Keys
    runs: list[Run]

    @classmethod
    def of(cls, given: Any, methods: dict[str, Method], vary: Any) -> "Plan":
        """A method that lacks a varied parameter is run once, for the others to be set against."""
        cases = _cases(given)
        values = {} if vary is None or (isinstance(vary, Mapping) and not vary) else _values(vary)
        own = [key for key in values if _is_parameter(key, list(methods.values()))]
        of_case = [key for key in values if key not in (*own, "workers")]
        for count in values.get("workers", ()):
            check_count("workers", count)
            Workers(workers=count)  # which has a limit

        def settings(keys: Iterable[str]) -> list[dict[str, Any]]:
            return combinations({key: list(values[key]) for key in keys if key in values})

        def meant(cells: dict[str, Any]) -> dict[str, Any]:
            return {key: values[key][cell] for key, cell in cells.items()}

        solvers = [
            (
                {"method": label} | {_column(k): v for k, v in cells.items()},
                changed(method, meant(cells)),
            )
            for label, method in methods.items()
            for cells in settings(key for key in own if key in parameters(method))
        ]
        variants, pools = list(product(cases, settings(of_case))), settings(["workers"])
        if (count := len(variants) * len(pools) * len(solvers)) > limits.RUNS:
            raise InputError(
                f"A comparison is limited to {limits.RUNS:,} runs, and this has {count:,}. "
                "Give fewer cases, methods or values."
            )
        runs = []
        for name, cells in variants:
            subject = _variant(cases[name], name, meant(cells))
            size, cells = size_of(subject), ({"case": name} if name else {}) | cells
            for pool, (solver, method) in product(pools, solvers):
                runs.append(Run(cells | pool | solver, subject, size, method))
        problem = [key for key in ("case", *of_case, "workers") if key in runs[0].cells]
        scales = [key for key in problem if _is_scale(key, problem, runs)]
        return cls(cases, Keys(tuple(problem), tuple(map(_column, own)), tuple(scales)), runs)


def _cases(given: Any) -> dict[str, Case | Chain]:
    if isinstance(given, str) and named.is_named(given):
        cases = {named.short(name): load_case(name) for name in named.members(given)}
        given = cases if len(cases) > 1 else cases.popitem()[1]
    if not isinstance(given, Mapping):
        check_subject(given)
        return {"": given}
    if not given or not all(isinstance(name, str) and name for name in given):
        raise InputError.at("case", 'give each case under a name, as in {"july": case}.')
    for name, subject in given.items():
        try:
            check_subject(subject)
        except InputError as error:
            raise error.reworded(f"{name}: {error}") from None
    return dict(given)


def _values(vary: Any) -> dict[str, dict[Any, Any]]:
    """For each key, its values by what a table shows of them."""
    found: dict[str, dict[Any, Any]] = {}
    for key, values in choices(vary, "A comparison", limits.RUNS).items():
        found[key] = {}
        for number, value in enumerate(values, 1):
            cell = value = value.item() if isinstance(value, np.generic) else value
            if not isinstance(value, str | int | float | date | None):
                brief = len(text := str(value)) <= LONGEST_VALUE and "\n" not in text
                cell = text if brief else f"#{number}"
            if cell in found[key]:
                raise InputError.at(key, f"{cell} is given twice. Give each value once.")
            found[key][cell] = value
    return found


def _is_parameter(key: str, methods: list[Method]) -> bool:
    """Otherwise it is a key of the case, units or workers. Any other is refused."""
    if owners := [each for each in methods if key in parameters(each)]:
        if key in OWN_KEYS:
            raise InputError.at(
                key, f"compare has its own use for this name. Rename it in {owners[0].name}."
            )
        if any(key in distinctions(each, methods) for each in owners):
            raise InputError.at(key, "it is varied, and also set for one method. Drop one of them.")
        return True
    if "." in key or key in OWN_KEYS:
        return False
    if names := [name for name, kind in METHODS.items() if key in parameters(kind())]:
        raise InputError.at(
            key, f"none of the methods has this parameter. Add one that does: {listed(names)}."
        )
    known = ["scenarios.count", "horizon.days", *OWN_KEYS]
    known += dict.fromkeys(name for each in methods for name in parameters(each))
    raise InputError.at(
        key, f"this is no method's parameter, and no dotted key of a case. {nearest(key, known)}"
    )


def _column(parameter: str) -> str:
    return f"method.{parameter}" if parameter in TAKEN else parameter


def _variant(subject: Case | Chain, name: str, change: dict[str, Any]) -> Case | Chain:
    try:
        for key in change if isinstance(subject, Chain) else ():
            raise InputError.at(
                key, "a Chain has no keys to vary. Give a chain for each value, in a dictionary."
            )
        if isinstance(subject, Case) and "units" in change:
            subject = _with_units(subject, change.pop("units"))
        return variant(subject, change) if isinstance(subject, Case) and change else subject
    except InputError as error:
        raise error.reworded(f"{name}: {error}" if name else str(error)) from None


def _with_units(case: Case, count: Any) -> Case:
    """Its first units, or all of them and then copies of each in turn."""
    count = checked("units", count, Annotated[int, whole(1, limits.UNITS)])
    units = list(case.storage[:count])
    for number in range(len(units), count):
        unit = case.storage[number % len(case.storage)]
        units.append(unit.model_copy(update={"name": f"{unit.name} #{number + 1}"}))
    try:
        return case.replace(storage=units)
    except InputError as error:
        raise error.reworded(f"With units = {count}: {error}") from None


def _is_scale(key: str, problem: list[str], runs: list[Run]) -> bool:
    """Whether its values can go on a log axis, and change the workers or the size of the model."""
    values = {run.cells[key] for run in runs}
    if len(values) < 2 or not all(type(each) in (int, float) and each > 0 for each in values):
        return False
    sizes: dict[tuple[Any, ...], set[int]] = {}
    for run in runs:
        others = tuple(run.cells[each] for each in problem if each != key)
        sizes.setdefault(others, set()).add(run.size.variables * run.size.scenarios)
    return key == "workers" or any(len(each) > 1 for each in sizes.values())
