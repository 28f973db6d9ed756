"""Schedule a storage fleet over a month, at every sample of the regulation signal, with a proof.

The names in `__all__` are the public interface. Each is imported when first used, so that workers
and `decomp --help` start without pandas, xarray or Pyomo.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from decomp.base import __version__ as __version__

if TYPE_CHECKING:
    from decomp.api import Chain, dispatch, simulate, solve
    from decomp.base.errors import DecompError, InputError
    from decomp.base.spreadsheet import write_csv
    from decomp.chain.chain import Stage
    from decomp.engine.links import Links
    from decomp.engine.method import Method, Pass, Search
    from decomp.engine.methods import Admm, Benders, LinearSensitivities
    from decomp.operation.backtest import backtest
    from decomp.operation.bids import bids
    from decomp.operation.gate import Gate
    from decomp.operation.plan import plan
    from decomp.operation.policy import Policy
    from decomp.report import write_report
    from decomp.results.result import Result, load_result
    from decomp.storage.case import Case, load_case
    from decomp.studies import compare
    from decomp.studies.sweep import sweep

__all__ = [
    "Admm",
    "Benders",
    "Case",
    "Chain",
    "DecompError",
    "Gate",
    "InputError",
    "LinearSensitivities",
    "Links",
    "Method",
    "Pass",
    "Policy",
    "Result",
    "Search",
    "Stage",
    "backtest",
    "bids",
    "compare",
    "dispatch",
    "load_case",
    "load_result",
    "plan",
    "simulate",
    "solve",
    "sweep",
    "write_csv",
    "write_report",
]

_HOMES = {
    "api": ("Chain", "dispatch", "simulate", "solve"),
    "base.errors": ("DecompError", "InputError"),
    "base.spreadsheet": ("write_csv",),
    "chain.chain": ("Stage",),
    "engine.links": ("Links",),
    "engine.method": ("Method", "Pass", "Search"),
    "engine.methods": ("Admm", "Benders", "LinearSensitivities"),
    "operation.backtest": ("backtest",),
    "operation.bids": ("bids",),
    "operation.gate": ("Gate",),
    "operation.plan": ("plan",),
    "operation.policy": ("Policy",),
    "report": ("write_report",),
    "results.result": ("Result", "load_result"),
    "storage.case": ("Case", "load_case"),
    "studies": ("compare",),
    "studies.sweep": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"decomp.{module}"), name)
    raise AttributeError(f"module 'decomp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
