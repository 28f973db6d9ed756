"""The regulation signal that a grid's frequency calls for."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from decomp.base.arrays import Floats
from decomp.base.errors import InputError

_FURTHEST_HZ = 5  # a grid has collapsed long before, so the file holds something else


class Frequency(BaseModel):
    """A droop: `full_hz` for a straight line, or a `curve` of (deviation, share of the offer)."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    nominal_hz: float
    full_hz: float | None = None
    deadband_hz: float = 0
    curve: tuple[tuple[float, float], ...] | None = None

    def signal(self, hz: Floats, place: str) -> Floats:
        """Positive, for discharge, where the frequency is low."""
        shortfall = self.nominal_hz - hz
        deviation = np.abs(shortfall)
        if not deviation.max() <= _FURTHEST_HZ:
            raise InputError(
                f"{place} runs from {hz.min():g} to {hz.max():g}, which is no frequency near "
                f"nominal_hz = {self.nominal_hz:g}. Check `column` and `unit`, and leave failed "
                "readings blank. For deviations from the nominal, set nominal_hz = 0."
            )
        if self.full_hz:
            signal = np.clip(shortfall / self.full_hz, -1, 1)
        else:
            signal = np.sign(shortfall) * np.interp(deviation, *np.array(self.curve).T)
        # 50.015 - 50 is a little over 0.015 in binary.
        signal[deviation <= self.deadband_hz + 1e-9] = 0
        return signal
