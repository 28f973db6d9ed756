"""Storage run without foresight: it covers each shortfall, and refills from any surplus."""

from collections.abc import Sequence

import numpy as np

from decomp.base.arrays import Floats
from decomp.operation import physics
from decomp.storage.assets import Storage


class Backup:
    """Stored energy is an array by run and unit, so that many runs advance together."""

    def __init__(self, units: Sequence[Storage], dt: float = 1.0) -> None:
        keys = ["charge_mw", "discharge_mw", "energy_mwh", "min_energy_mwh", "retention_per_hour"]
        keys += ["charge_efficiency", "discharge_efficiency"]
        each = {key: np.array([getattr(unit, key) for unit in units], dtype=float) for key in keys}
        # One unit whose keys are arrays stands for them all.
        self.fleet, self.dt = Storage.model_construct(None, **each), dt
        self.full = each["energy_mwh"]
        self.standby_mw = -physics.able(self.fleet, self.full, dt)[0]  # what keeps each unit full

    def step(
        self, stored: Floats, surplus_mw: Floats, available: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """The stored energy after one interval, and the MW still short.

        Units with the most hours left discharge first, and those with the fewest charge first.
        """
        fleet, sign = self.fleet, np.where(surplus_mw < 0, 1.0, -1.0)[:, None]
        filling, left = physics.able(fleet, stored, self.dt)
        rating = available * np.where(sign > 0, fleet.discharge_mw, fleet.charge_mw)
        able = np.minimum(np.where(sign > 0, left, -filling), rating)
        order = np.argsort(-sign * left / fleet.discharge_mw, kind="stable")
        runs, ahead = np.arange(len(stored))[:, None], np.empty_like(able)
        ahead[runs, order] = able[runs, order].cumsum(axis=1) - able[runs, order]
        power = np.minimum(np.maximum(abs(surplus_mw)[:, None] - ahead, 0), able)
        stored = physics.after(fleet, stored, sign * power, self.dt)
        return np.minimum(stored, self.full), np.maximum(-surplus_mw - power.sum(axis=1), 0)
