"""A unit as built: it sees only net power, cannot dump energy, and stops when full or empty."""

import numpy as np

from decomp.audit.findings import NetPower
from decomp.audit.run import Run
from decomp.audit.schedule import Samples
from decomp.base.arrays import Floats


class NetPowerUnit:
    """Follows one run's `power_mw` as far as it can, a day at a time."""

    def __init__(self, run: Run) -> None:
        self._run, self._noise_mwh = run, run.worst.tolerance * run.unit.energy_mwh
        self.stored_mwh = run.stored_mwh.copy()  # at the start of each interval, then at the end
        self.hours_at_limit = self.unabsorbed_mwh = self.undelivered_mwh = 0.0

    def follow(self, day: Samples) -> None:
        power_mw, first = day.columns["power_mw"], day.t.start
        unit, grid, n = self._run.unit, self._run.case.grid, power_mw.shape[1]
        low, high = unit.min_energy_mwh, unit.energy_mwh
        ec, ed = unit.charge_efficiency, unit.discharge_efficiency
        lost = 1 - unit.retention_per_hour**grid.dt
        in_mw, out_mw = self._run.one_way_mw(day.t, power_mw)
        step_mwh = grid.dt / n * (ec * in_mw - out_mw / ed)
        gained_mwh = step_mwh.cumsum(1)
        ranges = zip(gained_mwh.min(1).tolist(), gained_mwh.max(1).tolist(), strict=True)
        for t, (least, most) in enumerate(ranges):
            opening = float(self.stored_mwh[first + t])
            leak = lost * opening
            closing = opening - leak + gained_mwh[t, -1]
            if opening - leak + least < low or opening + most > high:
                free = opening - leak * np.arange(1, n + 1) / n + gained_mwh[t]
                push = limit_pushes(free, low, high)
                closing += push.sum()
                # A unit resting on its floor is also pushed, by its leak: that refuses nothing.
                unabsorbed = np.maximum(-push, 0) / ec
                undelivered = np.minimum(push, -step_mwh[t]).clip(0) * ed
                refused = unabsorbed + undelivered
                if refused.sum() > self._noise_mwh:
                    self.unabsorbed_mwh += float(unabsorbed.sum())
                    self.undelivered_mwh += float(undelivered.sum())
                    samples = int((refused > self._noise_mwh / n).sum())
                    self.hours_at_limit += grid.dt / n * samples
            self.stored_mwh[first + t + 1] = closing

    def added_to(self, found: NetPower) -> NetPower:
        """What was `found` in earlier scenarios, with this one's share by its probability."""
        weight, drift_mwh = self._run.scenario.probability, self.stored_mwh - self._run.stored_mwh
        furthest_mwh = float(drift_mwh[np.abs(drift_mwh).argmax()])
        return NetPower(
            storage=found.storage,
            final_drift_mwh=found.final_drift_mwh + weight * float(drift_mwh[-1]),
            worst_drift_mwh=max(found.worst_drift_mwh, furthest_mwh, key=abs),
            hours_at_limit=found.hours_at_limit + weight * self.hours_at_limit,
            unabsorbed_mwh=found.unabsorbed_mwh + weight * self.unabsorbed_mwh,
            undelivered_mwh=found.undelivered_mwh + weight * self.undelivered_mwh,
        )


def limit_pushes(free: Floats, low: float, high: float) -> Floats:
    """What the limits add at each step to a path that, left free, would take these values.

    Against one limit the total added so far is a running extreme of the overshoot. That holds until
    the path crosses the other limit, so the loop turns once for each crossing of the whole range.
    """
    added = np.zeros_like(free)
    start, at_top, first_turn = 0, True, True
    while True:
        before = added[start - 1] if start else 0.0
        path = free[start:] + before
        if at_top:
            more = np.minimum.accumulate(np.minimum(high - path, 0))
            crossed = path + more < low
        else:
            more = np.maximum.accumulate(np.maximum(low - path, 0))
            crossed = path + more > high
        crossed[0] &= first_turn  # a turn begins on its own limit, so each one moves forward
        added[start:] = before + more
        if not crossed.any():
            return np.diff(added, prepend=0.0)
        start, at_top, first_turn = start + int(crossed.argmax()), not at_top, False
