"""What a kind of model adds to the coordinator's `Model`: how its results read."""

from typing import TYPE_CHECKING, Protocol

from decomp.blocks.protocol import Model
from decomp.coordinator.loop import Report
from decomp.storage import obstacles
from decomp.storage.fleet import Fleet

if TYPE_CHECKING:
    import xarray as xr


class Problem(Protocol):
    @property
    def model(self) -> Model: ...

    def obstacle(self) -> str | None:
        """Why there is no solution, if that is plain without solving."""

    def explain(self, finding: str) -> str:
        """The coordinator's `finding` that there is no solution, in the user's terms."""

    def dataset(self, report: Report) -> "xr.Dataset":
        """The solution by name, with the attributes `model` and `objective_units`."""


class StorageProblem:
    def __init__(self, fleet: Fleet) -> None:
        self.case, self.model = fleet.case, fleet

    def obstacle(self) -> str | None:
        return obstacles.oversold(self.case)

    def explain(self, finding: str) -> str:
        return obstacles.explain(self.case)

    def dataset(self, report: Report) -> "xr.Dataset":
        from decomp.storage.dataset import fill, frame

        dataset = frame(self.case)
        if report.outcomes:
            assert report.state_values is not None
            assert report.shared_values is not None
            schedules = [[outcome.schedule for outcome in days] for days in report.outcomes]
            fill(dataset, self.case, schedules, report.state_values, report.shared_values)
        return dataset
