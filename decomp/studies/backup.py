"""Storage run without foresight: it covers each shortfall, and refills from any surplus."""

from collections.abc import Sequence

import numpy as np

from decomp.base.arrays import Floats
from decomp.storage.assets import Storage


class Backup:
    """Stored energy is an array by run and unit, so that many runs advance together."""

    def __init__(self, units: Sequence[Storage], dt: float = 1.0) -> None:
        def each(key: str) -> Floats:
            return np.array([getattr(unit, key) for unit in units], dtype=float)

        self.dt, self.full, self.empty = dt, each("energy_mwh"), each("min_energy_mwh")
        self.charge_mw, self.discharge_mw = each("charge_mw"), each("discharge_mw")
        self.gain, self.drain = dt * each("charge_efficiency"), dt / each("discharge_efficiency")
        self.kept = each("retention_per_hour") ** dt

    @property
    def standby_mw(self) -> float:
        """The surplus that makes up what the full units leak."""
        return float(((1 - self.kept) * self.full / self.gain).sum())

    def step(
        self, stored: Floats, surplus_mw: Floats, available: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """The stored energy after one interval, and the MW still short.

        Units with the most hours left discharge first, and those with the fewest charge first.
        """
        stored, short = self.kept * stored, surplus_mw[:, None] < 0
        left = np.maximum(stored - self.empty, 0) / self.drain
        room = (self.full - stored) / self.gain
        rating = available * np.where(short, self.discharge_mw, self.charge_mw)
        able = np.minimum(np.where(short, left, room), rating)
        order = np.argsort(np.where(short, -left, left) / self.discharge_mw, kind="stable")
        runs, ahead = np.arange(len(stored))[:, None], np.empty_like(able)
        ahead[runs, order] = able[runs, order].cumsum(axis=1) - able[runs, order]
        power = np.minimum(np.maximum(abs(surplus_mw)[:, None] - ahead, 0), able)
        stored += np.where(short, -self.drain, self.gain) * power
        return np.minimum(stored, self.full), np.maximum(-surplus_mw - power.sum(axis=1), 0)
