"""The Pyomo models whose results and checkpoints are kept. A change here orphans those files."""

import pyomo.environ as pyo

import decomp

HOURS = 6
INFLOW = {"dry": 3, "wet": 9}


def reservoir(period, scenario, flow_limit, spill_limit, size_limit):
    m = pyo.ConcreteModel()
    m.hour = pyo.RangeSet(0, HOURS - 1)
    m.level = pyo.Var(range(HOURS + 1), bounds=(0, 100))
    m.release = pyo.Var(m.hour, bounds=(0, flow_limit))
    m.spill = pyo.Var(m.hour, bounds=(0, spill_limit))
    m.size = pyo.Var(bounds=(0, size_limit))
    m.rules = pyo.ConstraintList()
    for h in m.hour:
        m.rules.add(m.level[h + 1] == m.level[h] + INFLOW[scenario] - m.release[h] - m.spill[h])
        m.rules.add(m.release[h] <= m.size)
    m.sales = sum((20 + 4 * h + 7 * (period % 3)) * m.release[h] for h in m.hour)
    return m


def stage(m):
    return decomp.Stage(m, start=[m.level[0]], end=[m.level[HOURS]], shared=[m.size])


def bounded():
    """A quadratic profit, with tight bounds on every variable."""

    def day(period, scenario):
        m = reservoir(period, scenario, flow_limit=40, spill_limit=200, size_limit=40)
        impact = sum(0.25 * m.release[h] ** 2 for h in m.hour)
        m.profit = pyo.Objective(expr=m.sales - impact - 30 * m.size, sense=pyo.maximize)
        return stage(m)

    weather = {"dry": 0.25, "wet": 0.75}
    return decomp.Chain(day, periods=4, scenarios=weather, initial=[50], final=[50])


def unbounded():
    """A linear cost, with a free variable, a one-sided one, and bounds of 1e9, one on a link."""

    def day(period, scenario):
        m = reservoir(period, scenario, flow_limit=1e9, spill_limit=None, size_limit=1e9)
        m.rules.add(m.size <= 40)
        m.income = pyo.Var()
        m.rules.add(m.income == m.sales)
        m.cost = pyo.Objective(expr=30 * m.size - m.income, sense=pyo.minimize)
        return stage(m)

    seasons = ["spring", "spring", "summer", "summer"]
    return decomp.Chain(
        stage=day, periods=4, scenarios=["dry", "wet"], initial=[50], final=None, seasons=seasons
    )


def battery():
    """A daily limit on discharge, added to a case in the current folder."""

    def limit_discharge(m, day, scenario):
        @m.Constraint(m.storage)
        def daily_limit(m, unit):
            return sum(m.interval_h * m.out_mw[unit, t] for t in m.interval) <= 4

    # Its signal is in sixteenths, so the matrices and their hash do not depend on order of summing.
    case = decomp.load_case("project.toml")
    return decomp.Chain.from_case(case=case, extend=limit_discharge)


CHAINS = {"bounded": bounded, "unbounded": unbounded, "battery": battery}


def dam(rain, price, gated=False):
    m = pyo.ConcreteModel()
    m.before, m.after = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.release, m.size = pyo.Var(bounds=(0, 8)), pyo.Var(bounds=(0, 8))
    m.open = pyo.Var(bounds=(0, 1), domain=pyo.Binary if gated else pyo.Reals)
    m.water = pyo.Constraint(expr=m.after <= m.before + rain - m.release)
    m.turbine = pyo.Constraint(expr=m.release <= m.size)
    m.gate = pyo.Constraint(expr=m.release <= 8 * m.open)
    m.profit = pyo.Objective(expr=price * m.release - 4 * m.open - m.size, sense=pyo.maximize)
    return decomp.Stage(m, m.before, m.after, m.size)


def noise():
    """Independent rain, with care for the worst of it."""
    return decomp.Chain(
        lambda period, rain: dam(rain, 5 + 2 * period),
        periods=3,
        initial=[4],
        noise={0: 0.25, 4: 0.75},
        cvar_weight=0.5,
        cvar_level=0.75,
    )


def tree():
    """Rain that persists, and a gate that is open or shut."""
    return decomp.Chain(
        lambda period, history: dam(history[-1], 5 + 2 * period, gated=True),
        periods=3,
        initial=[4],
        tree={(2, 0, 0): 0.25, (2, 0, 4): 0.25, (2, 4, 4): 0.5},
    )


TREES = {"noise": noise, "tree": tree}
