"""How a function becomes a study, and how its parameters describe its command."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar, cast

from decomp.base.errors import InputError
from decomp.inputs.fields import argument_list
from decomp.storage.case import Case
from decomp.storage.case.arguments import check_case
from decomp.studies.runner import Runner
from decomp.studies.study import Study

F = TypeVar("F", bound=Callable[..., Study])
MOST_NUMBERS = 20


@dataclass(frozen=True)
class Flag:
    """In `Annotated`, how a parameter is given on the command line."""

    help: str
    names: str = ""  # with spaces between; by default, the parameter's own
    takes: Any = None  # the type that is typed, where that is not the parameter's
    parse: Callable[[Any], Any] = lambda typed: typed  # from what is typed to the argument
    metavar: str | None = None


@dataclass(frozen=True)
class Output:
    """In `Annotated`, marks a file that the study writes. Its command checks the path first."""

    content: str
    suffix: str


def separated(texts: list[str]) -> list[str]:
    """For a `Flag` whose values may be typed with commas between, or one to a flag."""
    return ",".join(texts).split(",")


def numbers(name: str, given: Any, check: Callable[[Any], float]) -> list[float]:
    """An argument that is one number or several, each once. Typed ones come as text."""
    values = argument_list(name, given)
    if not 1 <= len(values) <= MOST_NUMBERS:
        raise InputError(f"{name}: there are {len(values):,}. Give 1 to {MOST_NUMBERS}.")
    for k, value in enumerate(values):
        with suppress(ValueError):
            values[k] = float(value) if isinstance(value, str) else value
    try:
        return list(dict.fromkeys(map(check, values)))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def study(question: str) -> Callable[[F], F]:
    """Declare `function(case, *, ..., **options: Unpack[RunOptions])` to answer `question`.

    The question is its command's help. `help` and editors show the options one by one.
    """

    def declare(function: F) -> F:
        name = function.__name__.replace("_", "-")
        case, *own, _ = inspect.signature(function, eval_str=True).parameters.values()
        shared = inspect.signature(Runner).parameters.values()
        signature = inspect.Signature([case, *own, *shared], return_annotation=Study)

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Study:
            given = signature.bind(*arguments, **keywords).arguments[case.name]
            if case.annotation is Case:
                check_case(given, f"the {name} study")
            answer = function(*arguments, **keywords)
            return replace(answer, currency=given.currency) if isinstance(given, Case) else answer

        vars(checked).update(__signature__=signature, command=name, question=question)
        return cast(F, checked)

    return declare
