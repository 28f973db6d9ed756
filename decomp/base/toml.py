"""Values as TOML writes them, for advice and for case files."""

import json
import re
from collections.abc import Mapping
from datetime import date


def inline(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_key(key)} = {inline(entry)}" for key, entry in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else inline(name)
