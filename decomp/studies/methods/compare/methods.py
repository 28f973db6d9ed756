"""The methods to compare, what to call each, and how to give one other parameters."""

import inspect
import math
from collections.abc import Mapping
from copy import copy
from typing import Any

from decomp.base import plugins
from decomp.base.errors import InputError
from decomp.engine.method import Method
from decomp.engine.options import method_of
from decomp.inputs.fields import argument_list

METHODS = ("ls", "admm", "benders", "auto", "direct")


def labelled(methods: Any, published: bool) -> dict[str, Method]:
    """By label, as in "admm (rho=5)". Namesakes are told apart by the parameters that differ."""
    if isinstance(methods, str):
        methods = (
            methods.split(",") if plugins.is_named(methods) else methods.replace(",", " ").split()
        )
    given = [methods] if isinstance(methods, Method) else argument_list("methods", methods)
    chosen = [method_of(each.strip() if isinstance(each, str) else each) for each in given]
    if not chosen:
        raise InputError(f"methods: none is named. Give some of {', '.join(METHODS)}.")
    if published:
        if not (plain := [each for each in chosen if "published" in vars(each)]):
            raise InputError(
                "published: only ls and admm have a published rule. Add one to methods."
            )
        chosen += [method_of(each, published=True) for each in plain]
    found: dict[str, Method] = {}
    for method in chosen:
        label = with_values(method.name, distinctions(method, chosen))
        if label in found and repr(method) != repr(found[label]):
            label += f" #{len(found) + 1}"
        found[label] = method
    return found


def distinctions(method: Method, others: list[Method]) -> dict[str, Any]:
    namesakes = [each for each in others if each.name == method.name]
    return {
        key: value
        for key, value in vars(method).items()
        if isinstance(value, str | int | float) and value is not False and key != "max_iterations"
        if key == "published" or len({repr(vars(each).get(key)) for each in namesakes}) > 1
    }


def with_values(name: str, values: Mapping[str, Any]) -> str:
    words = [key if value is True else f"{key}={value}" for key, value in values.items()]
    return f"{name} ({', '.join(words)})" if words else name


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("decomp.")


def _arguments(method: Method) -> list[str]:
    taken = inspect.signature(type(method)).parameters.values()
    return [each.name for each in taken if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]


def parameters(method: Method) -> list[str]:
    """The arguments of its class or, if that takes none, the numbers and words that it holds."""
    if (arguments := _arguments(method)) or is_built_in(type(method)):
        return arguments
    own = [name for name in dir(method) if name not in dir(Method) and not name.startswith("_")]
    held = {name: inspect.getattr_static(method, name) for name in own if name != "name"}
    return [name for name, value in held.items() if isinstance(value, str | int | float)]


def changed(method: Method, values: dict[str, Any]) -> Method:
    """A method like this one. Its class makes it, and so checks the values and derives the rest."""
    for key, value in values.items():
        _check_kind(method, key, value)
    if not values or not (arguments := _arguments(method)):
        vars(new := copy(method)).update(values)
        return new
    for name in arguments:
        if name not in values and not hasattr(method, name):
            raise InputError.at(
                "vary",
                f"{method.name} does not keep its argument {name}, so it cannot be made again. "
                f"Set self.{name} in __init__.",
            )
    kept = {name: getattr(method, name) for name in arguments if name not in values}
    try:
        new = type(method)(**kept, **values)
    except InputError:
        raise
    except Exception as error:
        cause = plugins.blame(error, inspect.getfile(type(method).__init__))
        raise InputError(f"{with_values(method.name, values)} cannot be made. {cause}") from error
    vars(new).update(vars(method) | vars(new))  # with what was set after it was made
    return new


def _check_kind(method: Method, key: str, value: Any) -> None:
    """A slip in a number is read as a word, which would only fail once the run came to it."""
    now = getattr(method, key, None)
    if isinstance(now, bool) and not isinstance(value, int):
        raise InputError(f"{key} = {value!r} is not a switch. Give true or false.", key=key)
    wrong = isinstance(value, str) or (isinstance(value, float) and math.isnan(value))
    if isinstance(now, int | float) and wrong:
        raise InputError(f"{key} = {value!r} is not a number. Give one, such as {now}.", key=key)
