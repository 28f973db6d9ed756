"""From a unit's decisions by interval and by group, to what it does at every sample."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.storage.case import Case
from decomp.storage.signal.groups import Signal


@dataclass(frozen=True)
class Plan:
    """One unit's day. Powers are in MW by interval, and the last three fields by group."""

    charge: Floats
    discharge: Floats
    reserve: Floats
    up: Floats  # the regulation offered for samples of zero and above
    down: Floats
    capacity: float
    opening: Floats  # MWh stored as each interval begins
    edges: Ints
    response: Floats  # the mean of Q
    cancel: Floats


def deployed(case: Case, day: int, plan: Plan) -> tuple[Floats, Floats]:
    """The discharge that capacity and reserve call for, by interval."""
    called = case.capacity_hours[case.grid.day(day)]
    return (
        called * plan.capacity * (case.capacity.deployed if case.capacity else 0.0),
        plan.reserve * (case.reserve.deployed if case.reserve else 0.0),
    )


def day_signal(case: Case, day: int, series: dict[str, Floats]) -> Floats:
    if case.regulation:
        return series["regulation.signal"]
    return np.zeros((case.grid.day_edges[day + 1] - case.grid.day_edges[day], 1))


@lru_cache(maxsize=2)  # a day is replayed for each unit, and again after each split
def sorted_signal(case: Case, day: int, scenario: int) -> Signal:
    return Signal(day_signal(case, day, case.day(day, scenario)))


class Replay:
    """Arrays by sample are in the order of `ranking`, except for `energy`."""

    def __init__(self, case: Case, day: int, scenario: int, index: int, plan: Plan) -> None:
        self.plan, self.unit, self.dt = plan, case.storage[index], case.grid.dt
        self.ranking = ranking = sorted_signal(case, day, scenario).ranking(plan.edges)
        self.groups = groups = ranking.groups
        t, up = groups.interval, groups.up
        self.firm, self.standby = deployed(case, day, plan)
        outflow = plan.discharge + self.firm + self.standby
        self.steady = outflow - plan.charge  # net output by interval, apart from regulation

        self.offer = np.where(up, plan.up[t], plan.down[t])
        followed = np.divide(plan.response, self.offer, out=np.zeros(len(t)), where=self.offer > 0)
        followed = np.clip(followed, np.where(up, 0, -1), np.where(up, 1, 0))
        self.response = ranking.spread(self.offer) * ranking.flattest(followed)
        self.into = ranking.spread(plan.charge[t]) + np.maximum(-self.response, 0)
        self.out_of = ranking.spread(outflow[t]) + np.maximum(self.response, 0)

        # By group: how much more the plan cancels than its samples can.
        self.overdrawn = np.zeros(len(t))
        if case.model.losses == "net":
            both = np.minimum(self.into, self.out_of)
            room = ranking.mean(both)
            self.overdrawn = np.maximum(plan.cancel - room, 0)
            part = np.divide(plan.cancel, room, out=np.ones(len(t)), where=plan.cancel < room)
            # What is overdrawn, within tolerance, is spread thin, so that energy still adds up.
            rest = groups.per_interval(self.overdrawn)[t]
            cancel = both * ranking.spread(part) + ranking.spread(rest)
            self.into -= cancel
            self.out_of -= cancel

    @cached_property
    def energy(self) -> Floats:
        """The stored energy after each sample, as (interval, sample)."""
        unit, samples = self.unit, self.groups.samples
        flow = unit.charge_efficiency * self.into - self.out_of / unit.discharge_efficiency
        leak = (1 - unit.retention_per_hour**self.dt) * self.plan.opening[:, None]
        steps = (self.dt * self.ranking.in_time(flow) - leak) / samples
        return self.plan.opening[:, None] + np.cumsum(steps, axis=1)

    @property
    def wasted(self) -> Floats:
        """MWh, by interval, that flow in and out at once."""
        both = np.maximum(np.minimum(self.into, self.out_of), 0)
        return self.dt * self.groups.per_interval(self.ranking.mean(both))
