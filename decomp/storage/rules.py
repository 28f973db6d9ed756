"""The tables that say how a plant is modelled, and what its owner maximises."""

from typing import Literal, Self

from pydantic import model_validator

from decomp.inputs.fields import Flag, Fraction, Table


class Model(Table):
    soc_check: Literal["sample", "interval"] = "sample"
    losses: Literal["net", "gross"] = "net"
    exclusive: Flag = False
    duration_check: Literal["start", "both"] = "start"


class Risk(Table):
    cvar_weight: Fraction
    cvar_level: Fraction = 0.95

    @model_validator(mode="after")
    def _has_a_tail(self) -> Self:
        if self.cvar_level == 1:
            raise ValueError("cvar_level = 1 leaves no scenario to average. Give less, like 0.95.")
        return self
