"""Conflicts between a table's keys. A case looks for them only once each key is sound."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from decomp.app.fields import table_in
from decomp.app.words import named
from decomp.base.errors import InputError
from decomp.inputs.fields import Table
from decomp.storage.case.validation import checked


def conflicts(key: str, model: type[Table], given: dict[str, Any]) -> Iterator[InputError]:
    """A key that is at fault counts as NaN: it is given, but neither above nor below another."""
    with suppress(ValueError):  # which the case reports
        given = model._resolve(dict(given))
    values = {k: math.nan for k, v in model.model_fields.items() if k in given or v.is_required()}
    for name, info in model.model_fields.items():
        with suppress(InputError, KeyError):
            values[name] = checked(name, given[name], info.rebuild_annotation())
        if isinstance(given.get(name), dict) and (inner := table_in(info.annotation)):
            yield from conflicts(f"{key}.{name}", inner, given[name])
    checks = [*model.__pydantic_decorators__.model_validators.values()]
    for check in checks:
        try:
            # These mean that the check needs a key that is at fault.
            with suppress(TypeError, AttributeError, LookupError):
                if check.info.mode == "after":
                    check.func(model.model_construct(None, **values))
        except ValueError as error:
            if not re.search(r"(?i)\bnan\b", text := str(error)):
                yield InputError.at(key, text)
            # With these numbers set aside, the same check can go on to its next conflict.
            numbers = [k for k in named(text) if isinstance(values.get(k), float)]
            if known := [k for k in numbers if not math.isnan(values[k])]:
                values |= dict.fromkeys(known, math.nan)
                checks.append(check)
