"""A regulation signal: as it is given, or as a grid's frequency calls for it."""

from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.inputs.fields import NonNegative, Positive, Table, fraction, listed, non_negative, shown

_FURTHEST_HZ = 5  # a grid has collapsed long before, so the file holds something else
_OVERSHOOT = 1.1  # up to here a signal is rounded or overshoots; beyond, it is in some other unit


def _curve(value: Any) -> list[tuple[float, float]]:
    points = [listed(point) for point in listed(value)]
    if len(points) < 2 or any(len(point) != 2 for point in points):
        raise ValueError(
            f"{shown(value)} is not a curve. Give two or more pairs of a deviation in Hz and a "
            "share of the offer, as in [[0.015, 0], [0.5, 1]]."
        )
    curve = [(non_negative(hz), fraction(share)) for hz, share in points]
    if any(one[0] >= two[0] for one, two in pairwise(curve)):
        raise ValueError(f"{shown(value)} has deviations that do not rise. Put them in order.")
    return curve


class Frequency(Table):
    """A droop: `full_hz` for a straight line, or a `curve` of (deviation, share of the offer)."""

    nominal_hz: NonNegative
    full_hz: Positive | None = None
    deadband_hz: NonNegative = 0
    curve: Annotated[tuple[tuple[float, float], ...], BeforeValidator(_curve)] | None = None

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (self.full_hz is None) == (self.curve is None):
            raise ValueError("the response needs one shape. Give either full_hz or curve.")
        full = self.curve[-1][0] if self.curve else self.full_hz or 0
        if self.deadband_hz >= full:
            end = "the curve's last deviation" if self.curve else "full_hz"
            raise ValueError(f"deadband_hz is not below {end}, {full:g}. Lower it.")
        return self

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


def clip(signal: Floats, samples: int, intervals: int, place: str) -> int:
    """Hold a signal of so many `samples` an interval to [-1, 1]. Count those that were beyond."""
    if signal.min() >= -1 and signal.max() <= 1:
        return 0
    if not (size := np.abs(signal)).max() <= _OVERSHOOT:
        peak = size.argmax()
        raise InputError(
            f"{place} reaches {signal.flat[peak]:g} in interval {peak // samples % intervals}, but "
            "a signal runs from -1 to 1. If it is in percent set scale = 0.01; if in MW, set "
            "`scale` or `divide_by` to match; if in Hz, set `frequency`."
        )
    np.clip(signal, -1, 1, out=signal)
    return int((size > 1).sum())
