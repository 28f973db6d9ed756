"""Options that pydantic checks. A refusal names the option and says what to give."""

from dataclasses import Field, field, fields
from functools import cache
from typing import Annotated, Any

import numpy as np
import pydantic

from decomp.base.errors import InputError

LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def parameter(default: Any, help: str = "", **limits: Any) -> Any:
    """A field of a dataclass: a switch, a count or a number, with `pydantic.Field`'s limits."""
    return field(default=default, metadata={"help": help, "limits": limits})


def state(default: Any) -> Any:
    """A field that is no argument of the constructor."""
    return field(default=default, init=False, repr=False)


def parameters(owner: Any) -> dict[str, Field[Any]]:
    """Those fields of a dataclass, by name."""
    return {each.name: each for each in fields(owner) if "limits" in each.metadata}


def check(owner: Any) -> None:
    """Call it from `__post_init__`."""
    for name, declared in parameters(owner).items():
        if (value := getattr(owner, name)) is not declared.default:
            check_value(declared, value)


def check_value(declared: Field[Any], value: Any) -> None:
    plain = value.item() if isinstance(value, np.generic) else value
    try:
        _adapter(declared).validate_python(
            plain, strict=declared.type is not bool or plain not in (0, 1)
        )
    except pydantic.ValidationError:
        raise InputError(f"{declared.name} = {value!r} {_remedy(declared)}.") from None


@cache
def _adapter(declared: Field[Any]) -> pydantic.TypeAdapter[Any]:
    limits = pydantic.Field(**declared.metadata["limits"])
    config = pydantic.ConfigDict(allow_inf_nan=False)
    kind: Any = Annotated[declared.type, limits]
    return pydantic.TypeAdapter(kind, config=config)


def _remedy(declared: Field[Any]) -> str:
    if declared.type is bool:
        return "is not a switch. Give True or False"
    given = declared.metadata["limits"]
    limits = " and ".join(f"{LIMITS[key]} {given[key]:,g}" for key in LIMITS if key in given)
    if declared.type in (int, int | None):
        return f"is not a count. Give a whole number, {limits}"
    return f"is out of range. Give a number {limits}"
