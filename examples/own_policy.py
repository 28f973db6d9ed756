"""A threshold rule as a policy: buy when energy is cheap, and sell when it is dear.

decomp backtest examples/project.toml --from 2025-07-10 --policy examples/own_policy.py:Threshold
"""

import numpy as np

import decomp


class Threshold(decomp.Policy):
    """Buys below one quantile of the recent prices, and sells above another."""

    def __init__(self, low=0.2, high=0.8):
        self.quantiles = [low, high]

    def dispatch(self, gate):
        cheap, dear = gate.past["energy.price"].quantile(self.quantiles)
        price = gate.latest["energy.price"]
        if price <= cheap:
            return {(unit.name, "energy"): -unit.charge_mw for unit in gate.units}
        if price >= dear:
            return {(unit.name, "energy"): unit.discharge_mw for unit in gate.units}
        return {}


if __name__ == "__main__":
    hours = np.arange(10 * 24)  # of synthetic prices
    prices = 35 - 15 * np.cos(hours * np.pi / 12) + np.random.default_rng(0).normal(0, 4, 240)
    unit = {"name": "north", "power_mw": 1, "energy_mwh": 4, "final_soc": "free"}
    case = decomp.Case(
        horizon={"start": "2025-01-01", "days": 10},
        energy={"price": prices},
        storage=[unit | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}],
    )
    mine, built_in = decomp.backtest(case, "2025-01-08", policy=[Threshold(), decomp.Policy()])
    print(f"The rule captures {mine.capture:.0%}, and the built-in policy {built_in.capture:.0%}.")
