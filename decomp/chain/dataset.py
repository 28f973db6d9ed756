"""A chain's solution as a labelled dataset, under the user's own names."""

import datetime
import math
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from decomp.base import limits
from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.chain.stages import Stages
from decomp.chain.statement import Statement, Variable
from decomp.chain.variables import plain
from decomp.engine.protocol import Report
from decomp.engine.result import HISTORY

OURS = {
    *("scenario", "period", "boundary", "season", "state_link", "shared_link", "iteration"),
    *("probability", "stage_objective", "state_dual", "shared_dual"),
    *(f"history_{name}" for name in HISTORY),
}
OF_TREES = {
    "outcome",
    "policy_cuts",
    "policy_shared",
    "policy_plan",
    "cut",
    "term",
    "history",
    "link",
}


@dataclass(frozen=True)
class Entry:
    """Where the dataset keeps one variable."""

    name: str
    dims: tuple[str, ...]
    attrs: dict[str, str]


class Labels:
    """Where each variable goes. A name that NetCDF forbids, or that is taken, gains underscores."""

    def __init__(self, stages: Stages, statements: list[Statement], paths: int) -> None:
        """There is a statement for each node, and the dataset is to hold this many `paths`."""
        self.chain, self.statements, self.paths = stages.chain, statements, paths
        self.branches, self.objective_units = stages.places.branches, stages.reader.objective_units
        self.taken = OURS | (OF_TREES if self.branches else set())
        self.dims: dict[tuple[str, int], str] = {}  # by set, and its turn within one variable
        self.entries: dict[tuple[str, tuple[str, ...]], Entry] = {}
        self.positions: dict[str, dict[Hashable, int]] = {}  # by dimension: where each label is

        distinct = {id(each.variables): each.variables for each in statements}.values()
        variables = [each for group in distinct for each in group if not each.private]
        firsts = {_key(variable): variable for variable in variables}
        names = [self._claim(variable.name) for variable in firsts.values()]
        for name, (key, variable) in zip(names, firsts.items(), strict=True):
            attrs = {"units": variable.units, "long_name": variable.name}
            self.entries[key] = Entry(name, self._dims(variable), attrs)
        for variable in variables:
            if (units := firsts[_key(variable)].units) != variable.units:
                raise InputError(
                    f"{variable.name} is in {variable.units} in one stage, and in {units} in "
                    "another. Give it the same units in all."
                )
            by_axis = zip(*variable.indices, strict=True)
            for dim, labels in zip(self.entries[_key(variable)].dims, by_axis, strict=True):
                self.positions.setdefault(dim, {}).update(dict.fromkeys(labels, 0))
        for dim, found in self.positions.items():
            ordered: list[Any] = list(found)
            if _coordinate(ordered).dtype.kind != "U":
                ordered.sort()
            self.positions[dim] = {label: place for place, label in enumerate(ordered)}
        for entry in self.entries.values():
            if (size := math.prod(self._shape(entry))) > limits.SAMPLES:
                raise InputError(
                    f"The result would hold {size:,} values of {entry.name}, above the limit of "
                    f"{limits.SAMPLES:,}. Index it alike in every period, such as by hour of day."
                )

    def frame(self, fingerprint: str) -> xr.Dataset:
        """The coordinates and attributes, which a result has even with no solution."""
        chain, (start, _, shared) = self.chain, self.statements[0].link_names
        dataset = xr.Dataset(
            coords={
                "scenario": np.arange(self.paths)
                if self.branches
                else _coordinate(map(plain, chain.scenarios)),
                "period": np.arange(chain.periods),
                "boundary": np.arange(chain.periods + 1),
                "season": _coordinate(map(plain, dict.fromkeys(chain.seasons))),
                "state_link": np.array(start, dtype=str),
                "shared_link": np.array(shared, dtype=str),
                **{dim: _coordinate(labels) for dim, labels in self.positions.items()},
            },
            attrs={
                "model": "chain",
                "sense": "maximise" if self.statements[0].sense > 0 else "minimise",
                "objective_units": self.objective_units,
                "fingerprint": fingerprint,
            },
        )
        if not self.branches:
            dataset["probability"] = "scenario", list(chain.scenarios.values()), {"units": "1"}
        return dataset

    def add_outcomes(self, dataset: xr.Dataset, paths: Ints, outcomes: Sequence[Any]) -> None:
        """Add each path's outcomes. `paths` holds nodes, and `outcomes` are by node."""
        labels = [plain(outcome) for outcome in outcomes]
        distinct = {label: k for k, label in enumerate(dict.fromkeys(labels))}
        by_node = _coordinate(distinct)[[distinct[label] for label in labels]]
        dataset["outcome"] = ("scenario", "period"), by_node[paths], {"units": "1"}

    def add_variables(
        self, dataset: xr.Dataset, paths: Ints, schedules: Sequence[Floats | None]
    ) -> None:
        """Add the user's variables. `schedules` go path after path, and None leaves NaN."""
        arrays = {key: np.full(self._shape(entry), np.nan) for key, entry in self.entries.items()}
        alike: dict[int, list[int]] = {}
        nodes = paths.ravel()
        for stage, node in enumerate(nodes):
            if schedules[stage] is not None:
                alike.setdefault(id(self.statements[node].variables), []).append(stage)
        for stages in alike.values():
            values, first = np.array([schedules[stage] for stage in stages]), 0
            scenario, period = np.divmod(np.array(stages)[:, None], self.chain.periods)
            for variable in self.statements[nodes[stages[0]]].variables:
                if variable.private:
                    continue
                dims, last = self.entries[_key(variable)].dims, first + len(variable.indices)
                places: list[Any] = [
                    [self.positions[dim][index[axis]] for index in variable.indices]
                    for axis, dim in enumerate(dims)
                ]
                arrays[_key(variable)][scenario, period, *places] = values[:, first:last]
                first = last
        for key, entry in self.entries.items():
            dataset[entry.name] = ("scenario", "period", *entry.dims), arrays[key], entry.attrs

    def add_objectives(self, dataset: xr.Dataset, earned: Any) -> None:
        """`earned` is by scenario and period, as the engine maximises it."""
        objectives = self.statements[0].sense * np.array(earned) + 0.0
        units = {"units": self.objective_units}
        dataset["stage_objective"] = ("scenario", "period"), objectives, units

    def add_values(self, dataset: xr.Dataset, report: Report) -> None:
        """The stages' objectives and the links' duals."""
        assert report.outcomes
        self.add_objectives(dataset, [[each.value for each in path] for path in report.outcomes])
        per_unit = {"units": f"{self.objective_units} per unit of the link"}
        dataset["state_dual"] = (
            ("scenario", "boundary", "state_link"),
            report.state_values,
            per_unit | {"long_name": "what one more unit would add to the scenario's objective"},
        )
        dataset["shared_dual"] = (
            ("season", "shared_link"),
            report.shared_values,
            per_unit | {"long_name": "what one more unit would add to the expected objective"},
        )

    def _claim(self, wanted: str) -> str:
        name = re.sub(r"[^\w.]|^\.", "_", wanted)
        while name in self.taken or not name:
            name += "_"
        self.taken.add(name)
        return name

    def _dims(self, variable: Variable) -> tuple[str, ...]:
        """Variables over one named set share its dimension."""
        dims = []
        for place, axis in enumerate(variable.axes):
            key = axis, variable.axes[:place].count(axis)
            if key not in self.dims:
                self.dims[key] = self._claim(axis)
            dims.append(self.dims[key])
        return tuple(dims)

    def _shape(self, entry: Entry) -> tuple[int, ...]:
        own = (len(self.positions[dim]) for dim in entry.dims)
        return self.paths, self.chain.periods, *own


def _key(variable: Variable) -> tuple[str, tuple[str, ...]]:
    return variable.name, variable.axes


def _coordinate(labels: Iterable[Any]) -> Any:
    """Labels of one type, which NetCDF can store: text, unless all are numbers or all times."""
    labels = list(labels)
    if all(isinstance(label, datetime.datetime) for label in labels):
        return np.array(labels, dtype="datetime64[ns]")
    if all(isinstance(label, np.timedelta64) for label in labels):
        return np.array(labels)
    if all(isinstance(label, int | float) and abs(label) < 2**53 for label in labels):
        return np.array(labels)
    texts = [str(label) for label in labels]
    return np.array(texts if len(set(texts)) == len(texts) else [repr(each) for each in labels])
