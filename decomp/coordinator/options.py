"""What a user can say about a run, checked in one place."""

from dataclasses import dataclass
from math import inf
from numbers import Integral, Real
from pathlib import Path

from decomp.errors import InputError, nearest

METHODS = ("auto", "ls", "admm", "benders", "direct")


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    published: bool = False
    gap: float = 1e-4
    max_iterations: int | None = None
    time_limit: float | None = None
    checkpoint: Path | None = None
    resume: bool = False
    # Linear sensitivities. Steps are shares of a link's range.
    step: float = 0.2
    shrink: float = 0.5
    min_step: float = 1e-4
    deadband: float = 0.0  # money for a unit of the link
    # ADMM. Penalties are money for a squared unit of the link.
    rho: float | None = None
    rho_shared: float | None = None
    relaxation: float | None = None
    residual_tolerance: float = 1e-8

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(
                f"method {self.method!r} is unknown. {nearest(str(self.method), METHODS)}"
            )
        if self.published and self.method not in ("ls", "admm"):
            raise InputError(
                "published: only ls and admm have a published rule. Choose one of them."
            )
        if self.resume and self.checkpoint is None:
            raise InputError("resume: no checkpoint is named. Give its folder as checkpoint.")
        if self.max_iterations is not None:
            check_count("max_iterations", self.max_iterations)
        for name, (low, high, closed) in _RANGES.items():
            value = getattr(self, name)
            if value is None and getattr(Options, name) is None:
                continue
            if not isinstance(value, Real) or not (low < value < high or value == closed):  # type: ignore[operator]
                above = "at least" if closed == low else "above"
                below = f" and {'at most' if closed == high else 'below'} {high:g}" * (high < inf)
                raise InputError(
                    f"{name} = {value!r} is out of range. Give a number {above} {low:g}{below}."
                )


def check_count(name: str, value: object) -> None:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} = {value!r} is not a count. Give a whole number, at least 1.")


# The ends of each range, and the one that belongs to it, if any.
_RANGES: dict[str, tuple[float, float, float | None]] = {
    "gap": (0, inf, 0),
    "time_limit": (0, inf, None),
    "step": (0, 1, 1),
    "shrink": (0, 1, None),
    "min_step": (0, 1, None),
    "deadband": (0, inf, 0),
    "rho": (0, inf, None),
    "rho_shared": (0, inf, None),
    "relaxation": (0, 2, None),
    "residual_tolerance": (0, inf, 0),
}
