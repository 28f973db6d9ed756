"""Let a worker import the user's own modules without sharing the user's file system."""

import importlib.abc
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType


@dataclass(frozen=True)
class Source:
    path: str
    text: bytes
    is_package: bool


def loose_modules() -> dict[str, Source]:
    """The source of every imported module that lies outside Python's own folders."""
    installed = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    sources = {}
    for name, module in sys.modules.copy().items():
        with suppress(AttributeError, OSError):
            # Ordinary attribute access would wake modules that load lazily.
            attributes = object.__getattribute__(module, "__dict__")
            path = str(attributes.get("__file__"))
            if name != "__main__" and path.endswith(".py") and not path.startswith(installed):
                sources[name] = Source(path, Path(path).read_bytes(), "__path__" in attributes)
    for name in list(sources):
        while name := name.rpartition(".")[0]:  # A plain folder can be a package too.
            sources.setdefault(name, Source(name, b"", is_package=True))
    return sources


def offer(sources: Mapping[str, Source]) -> None:
    """Make these modules importable here. Any that this machine has of its own come first."""
    _IMPORTER.sources.update(sources)
    if _IMPORTER not in sys.meta_path:
        sys.meta_path.append(_IMPORTER)


class _Importer(importlib.abc.InspectLoader):
    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=source.path, is_package=source.is_package)
        spec.has_location = True
        return spec

    def get_source(self, fullname: str) -> str:
        return importlib.util.decode_source(self.sources[fullname].text)

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.sources[fullname].text, self.sources[fullname].path)


_IMPORTER = _Importer()
