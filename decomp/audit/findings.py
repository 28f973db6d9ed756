"""What an audit finds. Times are ISO 8601 in UTC; "expected" means weighted by probability."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from decomp.base.plain import plain

Kind = Literal["constraint", "figure"]


@dataclass(frozen=True)
class Check:
    """The worst breach of one constraint, or the worst error in one reported figure."""

    name: str
    kind: Kind
    passed: bool
    relative: float  # `amount` over the unit's rating or turnover; infinite for a NaN
    amount: float
    units: str  # of `amount`
    scenario: str | None = None  # these four are None where they do not apply, or nothing is off
    storage: str | None = None
    time: str | None = None
    key: str | None = None  # of the reserve, connection, generator or load, as in "reserve.0"


@dataclass(frozen=True)
class Excursions:
    """How far a unit's stored energy leaves its limits, looking at every sample."""

    storage: str
    hours: float  # expected length of the market intervals in which it does
    worst_mwh: float  # in any scenario
    scenario: str | None
    time: str | None


@dataclass(frozen=True)
class NetPower:
    """The schedule on a unit that sees only net power, cannot dump energy, and stops at a limit."""

    storage: str
    final_drift_mwh: float  # its stored energy less the schedule's at the end, expected
    worst_drift_mwh: float  # the same at the end of any interval of any scenario, with its sign
    hours_at_limit: float  # expected time for which a limit keeps it from following
    unabsorbed_mwh: float  # expected, at the grid
    undelivered_mwh: float


@dataclass(frozen=True)
class Audit:
    tolerance: float
    strict: bool
    samples: int  # replayed, over all scenarios and units
    profit: float  # recomputed; with risk, the weighted sum of its mean and its CVaR
    reported_profit: float
    revenue_usd: dict[str, float]  # recomputed, expected, for the fleet and its plant
    cost_usd: dict[str, float]
    checks: tuple[Check, ...]
    excursions: tuple[Excursions, ...]  # one for each unit
    net_power: tuple[NetPower, ...]  # one for each unit
    cvar: float | None = None  # recomputed, if the case has [risk]

    @property
    def violations(self) -> tuple[Check, ...]:
        """The checks that failed, worst first."""
        failed = (check for check in self.checks if not check.passed)
        return tuple(sorted(failed, key=lambda check: -check.relative))

    @property
    def passed(self) -> bool:
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        """Every field and `passed`, as strict JSON: a number that is not finite becomes None."""
        return plain({"passed": self.passed, **asdict(self)})
