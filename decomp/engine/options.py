"""What a user can say about a run, checked in one place."""

from dataclasses import dataclass
from math import inf
from numbers import Integral, Real
from pathlib import Path

from decomp.base.errors import InputError, nearest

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
    summary: bool = False
    # Chains with noise.
    samples: int | None = None
    seed: int = 0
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
        for name in ("published", "resume", "summary"):
            if (value := getattr(self, name)) not in (True, False):
                raise InputError(f"{name} = {value!r} is not a switch. Give True or False.")
        if self.published and self.method not in ("ls", "admm"):
            raise InputError(
                "published: only ls and admm have a published rule. Choose one of them."
            )
        if self.resume and self.checkpoint is None:
            raise InputError("resume: no checkpoint is named. Give its folder as checkpoint.")
        if self.max_iterations is not None:
            check_count("max_iterations", self.max_iterations)
        if self.samples is not None:
            check_count("samples", self.samples, least=2)
        check_count("seed", self.seed, least=0)
        for name, allowed in _RANGES.items():
            value, default = getattr(self, name), getattr(Options, name)
            if value is default:
                continue
            if value not in allowed:
                raise InputError(f"{name} = {value!r} is out of range. Give a number {allowed}.")
            if allowed.method not in (None, self.method) and value != default:
                raise InputError(
                    f"{name} is a parameter of {allowed.method}, but the method is {self.method}. "
                    f"Choose {allowed.method}, or leave {name} out."
                )

    def idle(self) -> dict[str, str]:
        """The options that the others leave without effect, and why."""
        if self.residual_tolerance != Options.residual_tolerance and not self.published:
            return {"residual_tolerance": "only the published rule stops on residuals"}
        return {}


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{name} = {value!r} is not a count. Give a whole number, at least {least}."
        )


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    closed: float | None = None  # the end that belongs to the range, if any
    method: str | None = None  # the one method that reads the option

    def __contains__(self, value: object) -> bool:
        if isinstance(value, bool) or not isinstance(value, Real):
            return False
        return self.low < float(value) < self.high or value == self.closed

    def __str__(self) -> str:
        text = f"{'at least' if self.closed == self.low else 'above'} {self.low:g}"
        if self.high < inf:
            text += f" and {'at most' if self.closed == self.high else 'below'} {self.high:g}"
        return text


_RANGES = {
    "gap": _Range(0, inf, closed=0),
    "time_limit": _Range(0, inf, closed=inf),
    "step": _Range(0, 1, closed=1, method="ls"),
    "shrink": _Range(0, 1, method="ls"),
    "min_step": _Range(0, 1, method="ls"),
    "deadband": _Range(0, inf, closed=0, method="ls"),
    "rho": _Range(0, inf, method="admm"),
    "rho_shared": _Range(0, inf, method="admm"),
    "relaxation": _Range(0, 2, method="admm"),
    "residual_tolerance": _Range(0, inf, closed=0, method="admm"),
}
