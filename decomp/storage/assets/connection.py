"""A connection to the grid: one meter, with its limits and fees, and perhaps prices of its own."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from decomp.base.arrays import Floats
from decomp.inputs.fields import Name, NonNegative
from decomp.inputs.series import Fee, NonNegativePower, Price
from decomp.storage.market import Market, Meter, Part, Quote, Variable

SIGNS = {"import": -1.0, "export": 1.0}


class Connection(Part):
    name: Name = "connection"
    price: Price | None = None
    impact: NonNegative = 0.0
    day_ahead_price: Price | None = None
    day_ahead_impact: NonNegative = 0.0
    import_mw: NonNegativePower | None = None
    export_mw: NonNegativePower | None = None
    import_fee: Fee | None = None
    export_fee: Fee | None = None

    variables: ClassVar = {"meter_mw": Variable("MW", "mean export", by="connection")}

    @model_validator(mode="after")
    def _terms_have_their_price(self) -> Self:
        needs = {
            "impact": "price",
            "day_ahead_price": "price",
            "day_ahead_impact": "day_ahead_price",
        }
        for key, needed in needs.items():
            given = getattr(self, key) != type(self).model_fields[key].default
            if given and getattr(self, needed) is None:
                raise ValueError(
                    f"{key} is for a connection with a {needed} of its own. Add that, or remove it."
                )
        return self

    def serves(self, asset: Any) -> bool:
        """Whether a unit, generator, load or tariff stands here. A lone connection serves all."""
        return asset.connection in (None, self.name)

    @property
    def costs(self) -> tuple[str, ...]:
        return tuple(f"{way}_fee" for way in SIGNS if getattr(self, f"{way}_fee") is not None)

    def enter(self, market: Market, key: str) -> None:
        meter = market.plant[key] = market.meters[self.name] = Meter(market, key)
        if self.price is not None:
            meter.energy = Quote(meter.series("price"), self.impact, f"{key}.price")
        if self.day_ahead_price is not None:
            price = meter.series("day_ahead_price")
            meter.day_ahead = Quote(price, self.day_ahead_impact, f"{key}.day_ahead_price")

    def close(self, market: Market, key: str) -> None:
        """Limits hold even if every offer is called in full. Fees fall on the mean flow."""
        meter = market.meters[self.name]
        power = sum(each.unit.charge_mw + each.unit.discharge_mw for each in meter.fleet)
        for way, sign in SIGNS.items():
            if (most := meter.series(f"{way}_mw")) is not None:
                meter.limit(meter.called(sign), upper=most)
            if (fee := meter.series(f"{way}_fee")) is not None:
                billed = meter.decide(way, (fee > 0) * (power + meter.available + meter.load))
                meter.limit((fee > 0) * (sign * meter.flow - billed), upper=0)
                meter.earn(billed, **{f"{way}_fee": -fee})

    def tidy(self, meter: Meter, x: Floats) -> None:
        for way, sign in SIGNS.items():
            if meter[way]:
                x[meter[way].columns] = np.maximum(sign * meter.flow.at(x), 0)

    def missed(self, meter: Meter, x: Floats) -> dict[str, Any]:
        return {
            f"{meter.key}.{way}_mw": meter.called(sign).at(x) - most
            for way, sign in SIGNS.items()
            if (most := meter.series(f"{way}_mw")) is not None
        }

    def report(self, meter: Meter, x: Floats) -> dict[str, Floats]:
        return {"meter_mw": meter.flow.at(x, meter.market.intervals)}
