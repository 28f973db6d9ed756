"""How a function becomes a study, and how its parameters and its docstring describe its command."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar, cast

from decomp.base.errors import InputError
from decomp.inputs.fields import argument_list
from decomp.storage.case import Case
from decomp.storage.case.arguments import check_case
from decomp.storage.case.validation import checked
from decomp.studies.runner import Runner
from decomp.studies.study import Study

F = TypeVar("F", bound=Callable[..., Study])


@dataclass(frozen=True)
class Flag:
    """In `Annotated`, how a parameter is given on the command line, if not as its type says."""

    help: str = ""  # by default, the docstring's
    names: str = ""  # with spaces between; by default, the parameter's own
    takes: Any = None  # the type that is typed, where that is not the parameter's
    parse: Callable[[Any], Any] = lambda typed: typed  # from what is typed to the argument
    metavar: str | None = None


# Values may be typed with commas between, or one to a flag.
LIST = Flag(takes=list[str], parse=lambda texts: ",".join(texts).split(","), metavar="A,B,...")


def numbers(name: str, given: Any, kind: Any, least: int = 1, most: int = 20) -> list[Any]:
    """An argument that is one number or several, each once. Typed ones come as text."""
    values = argument_list(name, given)
    if not least <= len(values) <= most:
        raise InputError.at(name, f"there are {len(values):,}. Give {least} to {most:,}.")
    for k, value in enumerate(values):
        with suppress(ValueError):
            values[k] = float(value) if isinstance(value, str) else value
    return list(dict.fromkeys(checked(name, values, list[kind])))


def sections(documented: Any) -> dict[str, str]:
    """The parts of a docstring in Google's style, by title. The opening has none."""
    parts = ["", *re.split(r"\n+([A-Z]\w+):\n", inspect.getdoc(documented) or "")]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section: str) -> dict[str, str]:
    """The text for each name in a section such as `Args`."""
    _, *parts = re.split(r"(?m)^    ([*\w]+): ", section)
    return {k: " ".join(text.split()) for k, text in zip(parts[::2], parts[1::2], strict=True)}


SHARED = entries(sections(Runner).get("Args", ""))


def study(question: str) -> Callable[[F], F]:
    """Declare `function(case, *, ..., **options: Unpack[RunOptions])` to answer `question`.

    The question is its command's help. Its signature and its docstring gain the options.
    """

    def declare(function: F) -> F:
        name = function.__name__.replace("_", "-")
        case, *own, _ = inspect.signature(function, eval_str=True).parameters.values()
        shared = inspect.signature(Runner).parameters.values()
        signature = inspect.Signature([case, *own, *shared], return_annotation=Study)

        @wraps(function)
        def run(*arguments: Any, **keywords: Any) -> Study:
            given = signature.bind(*arguments, **keywords).arguments[case.name]
            if case.annotation is Case:
                check_case(given, f"the {name} study")
            answer = function(*arguments, **keywords)
            return replace(answer, currency=given.currency) if isinstance(given, Case) else answer

        if "Returns" in (parts := sections(function)):
            described = {"case": "The case to study."} | entries(parts.pop("Args", "")) | SHARED
            lines = [f"    {key}: {text}" for key, text in described.items()]
            rest = [f"\n{title}:\n{text}" for title, text in parts.items() if title]
            run.__doc__ = "\n".join([parts[""], "\nArgs:", *lines, *rest])
        vars(run).update(__signature__=signature, command=name, question=question)
        return cast(F, run)

    return declare
