"""Schedule a storage fleet over a month, at every sample of the regulation signal, with a proof.

The names in `__all__` are the public interface. Each is imported when first used, so that workers
and `decomp --help` start without pandas, xarray or Pyomo.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from decomp.base import __version__ as __version__

if TYPE_CHECKING:
    from decomp.api import Chain as Chain
    from decomp.api import dispatch as dispatch
    from decomp.api import simulate as simulate
    from decomp.api import solve as solve
    from decomp.base.errors import DecompError as DecompError
    from decomp.base.errors import InputError as InputError
    from decomp.base.spreadsheet import write_csv as write_csv
    from decomp.chain.chain import Stage as Stage
    from decomp.engine.links import Links as Links
    from decomp.engine.method import Method as Method
    from decomp.engine.method import Pass as Pass
    from decomp.engine.method import Search as Search
    from decomp.engine.methods import Admm as Admm
    from decomp.engine.methods import Benders as Benders
    from decomp.engine.methods import InteriorPoint as InteriorPoint
    from decomp.engine.methods import LinearSensitivities as LinearSensitivities
    from decomp.operation.backtest import backtest as backtest
    from decomp.operation.bids import bids as bids
    from decomp.operation.gate import Gate as Gate
    from decomp.operation.plan import plan as plan
    from decomp.operation.policy import Policy as Policy
    from decomp.report import write_report as write_report
    from decomp.results.result import Result as Result
    from decomp.results.result import load_result as load_result
    from decomp.storage.case import Case as Case
    from decomp.storage.case import load_case as load_case
    from decomp.studies import compare as compare
    from decomp.studies.sweep import sweep as sweep

_HOMES = {
    "api": ("Chain", "dispatch", "simulate", "solve"),
    "base.errors": ("DecompError", "InputError"),
    "base.spreadsheet": ("write_csv",),
    "chain.chain": ("Stage",),
    "engine.links": ("Links",),
    "engine.method": ("Method", "Pass", "Search"),
    "engine.methods": ("Admm", "Benders", "InteriorPoint", "LinearSensitivities"),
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
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"decomp.{module}"), name)
    raise AttributeError(f"module 'decomp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
