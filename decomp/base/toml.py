"""Values as TOML writes them, for advice and for case files."""

from collections.abc import Mapping
from typing import Any

import tomlkit


def inline(value: Any) -> str:
    """A value on one line. Tables get spaces inside their braces, as in the manual."""
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(key).as_string()} = {inline(each)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    return tomlkit.item(value).as_string()
