"""What a user can say about a run, checked in one place."""

from dataclasses import Field, dataclass, field, fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from decomp.base import plugins
from decomp.base.errors import InputError, listed, nearest
from decomp.base.parameters import check, check_value, parameter, parameters
from decomp.engine.method import Method
from decomp.engine.methods import METHODS

# The parameters of the built-in methods, which may be given beside the method's name.
PARAMETERS: dict[str, Field[Any]] = {
    name: declared for kind in METHODS.values() for name, declared in parameters(kind).items()
}
WORKER_OPTIONS = ("backend", "workers", "address", "patience")


@dataclass(frozen=True, kw_only=True)
class Options:
    method: Method = field(default_factory=METHODS["auto"])
    gap: float = parameter(
        1e-4, "Stop once (bound - profit) / profit is this small: 0.01 is 1%.", ge=0
    )
    max_iterations: int | None = parameter(None, "Stop after this many passes.", ge=1)
    time_limit: float | None = parameter(
        None, "Stop after this many seconds.", gt=0, allow_inf_nan=True
    )
    checkpoint: Path | None = parameter(None, "Save the run in this folder after every pass.")
    resume: bool = parameter(False, "Go on from --checkpoint.")
    summary: bool = parameter(False, "Keep the money and the duals, but no schedule by interval.")
    handover: bool = parameter(True, "Let another method finish for one that stalls.")
    samples: int | None = parameter(
        None, "Chains with noise: the paths that estimate the mean.", ge=2
    )
    seed: int = parameter(0, "Chains with noise: the seed of their paths.", ge=0)

    def __post_init__(self) -> None:
        check(self)
        if self.resume and self.checkpoint is None:
            raise InputError("resume: no checkpoint is named. Give its folder as checkpoint.")

    @classmethod
    def of(cls, method: str | Method = "auto", **keywords: Any) -> "Options":
        """From the keywords of `solve`, among which are the parameters of the method."""
        own = {each.name: keywords.pop(each.name) for each in fields(cls) if each.name in keywords}
        return cls(method=method_of(method, **keywords), **own)

    @property
    def published(self) -> bool:
        return bool(getattr(self.method, "published", False))

    @property
    def may_hand_over(self) -> bool:
        """The rule of `auto` is to choose among the others, so it always may."""
        return bool(self.handover) or isinstance(self.method, METHODS["auto"])

    def idle(self) -> dict[str, str]:
        """The options that the others leave without effect, and why."""
        usual = PARAMETERS["residual_tolerance"].default
        if getattr(self.method, "residual_tolerance", usual) != usual and not self.published:
            return {"residual_tolerance": "only the published rule stops on residuals"}
        return {}


def method_of(given: Any, **values: Any) -> Method:
    """The method that a name, `FILE.py:NAME` or an instance stands for, with these parameters."""
    method = plugins.load(given) if plugins.is_named(given) else given
    if isinstance(method, str):
        if method not in METHODS:
            raise InputError(
                f"method {method!r} is unknown. {nearest(method, [*METHODS, 'FILE.py:NAME'])}"
            )
        method = METHODS[method]()
    if not isinstance(method, Method):
        raise InputError(
            f"method {given!r} is not an instance of decomp.Method. Give one, as in Mine(), "
            f"or one of these names: {', '.join(METHODS)}."
        )
    if method.blocks not in (cuts := ("periods", "periods of all scenarios", "scenarios", "whole")):
        raise InputError(f"method {method.name}: blocks is unknown. {nearest('', cuts)}")
    for name, value in values.items():
        if name not in PARAMETERS:
            known = [*PARAMETERS, *(each.name for each in fields(Options)), *WORKER_OPTIONS]
            raise InputError(f"solve has no option {name!r}. {nearest(name, known)}")
        check_value(PARAMETERS[name], value)
    changed = {name: value for name, value in values.items() if value != PARAMETERS[name].default}
    for name in changed:
        owners = [kind for kind in METHODS.values() if name in parameters(kind)]
        if not isinstance(method, tuple(owners)):
            names = listed(kind.name for kind in owners)
            raise InputError(
                f"{name} is a parameter of {'only ' * (len(owners) > 1)}{names}, but the method is "
                f"{method.name}. Choose {names.replace(' and ', ' or ')}, or leave {name} out."
            )
    built_in: Any = method
    return replace(built_in, **changed) if changed else method


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{name} = {value!r} is not a count. Give a whole number, at least {least}."
        )
