"""Schedule a storage fleet over a month, at every sample of the regulation signal, with a proof.

The names in `__all__` are the public interface. Each is imported when first used, so that workers
and `decomp --help` start without pandas, xarray or Pyomo.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from decomp.api import dispatch, solve
    from decomp.case import Case, load_case
    from decomp.chain import Chain, Stage
    from decomp.errors import DecompError, InputError
    from decomp.report import write_report
    from decomp.result import Result, load_result
    from decomp.studies.compare import compare

__version__ = "0.1.0"
__all__ = [
    "Case",
    "Chain",
    "DecompError",
    "InputError",
    "Result",
    "Stage",
    "compare",
    "dispatch",
    "load_case",
    "load_result",
    "solve",
    "write_report",
]

_HOMES = {
    "api": ("dispatch", "solve"),
    "case": ("Case", "load_case"),
    "chain": ("Chain", "Stage"),
    "errors": ("DecompError", "InputError"),
    "report": ("write_report",),
    "result": ("Result", "load_result"),
    "studies": ("compare",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"decomp.{module}"), name)
    raise AttributeError(f"module 'decomp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
