"""A user's own methods and policies, written against release 0.3.0."""

import numpy as np

import decomp


class Boxed(decomp.Method):
    """Cutting planes in a box around the best point. It counts its passes."""

    name = "boxed"
    blocks = "periods"
    max_iterations = 200

    def __init__(self, radius=0.25):
        self.radius = radius

    def start(self, search):
        self.point, self.values = search.links.guess, []
        return self

    def iterate(self, search):
        self.values = [*self.values, search.fix(point=self.point, exact=search.closing).value]
        centre = self.point if search.candidate is None else search.candidate
        self.point = search.project(point=search.best_near(centre=centre, radius=self.radius))
        search.say(text=f"Boxed has made {len(self.values)} passes.")
        return self


class Block:
    def __init__(self, program, copies):
        self.program, self.copies = program, copies

    def sizes(self, argument):
        p = self.program
        assert p.A.shape == (len(p.row_lower), len(p.c)) == (len(p.row_upper), len(p.lower))
        assert p.Q.shape == (len(p.upper), len(p.upper))
        assert np.isfinite(p.constant)
        return self.copies + argument

    def solution(self):
        return None


class Tour(decomp.Method):
    """Asks all that a method may ask, checks what the manual says of it, and hands over."""

    blocks = "periods of all scenarios"

    def iterate(self, search):
        links = search.links
        assert isinstance(search, decomp.Search)
        assert isinstance(links, decomp.Links)
        for by_link in (links.guess, links.range, links.shared, links.owner, links.kind):
            assert len(by_link) == len(links) == len(links.share)
        assert len(links.scenario) == len(links.weights)
        assert links.together
        blocks = len(links.weights)
        sizes = search.call(kind=Block, name="sizes", arguments=[1] * blocks)
        assert sizes == (np.bincount(links.block) + 1).tolist()

        point, prices = search.warm_start() or (links.guess, np.zeros(len(links.link)))
        prices = links.balanced(by_copy=prices)
        assert np.allclose(links.total(by_copy=prices), 0, atol=1e-6)
        made = search.price(prices=prices, point=point, rho=50, recoverable=True)
        apart = made.links - links.mean(by_copy=made.links)[links.link]
        search.residuals(primal=apart @ apart, dual=0)
        assert len(search.recover(made=made, pull=0.1)[0]) == len(links)
        assert np.isnan(search.price(prices, blocks=[0]).values[1:]).all()

        made = search.check(kind=Block, point=links.guess, schedule=True)
        assert isinstance(made, decomp.Pass)
        assert np.isclose(made.value, links.weights @ made.values)
        assert len(made.slopes) == len(links.link)
        slack = search.aim * abs(made.value)
        assert made.value - slack <= search.model(point=links.guess)
        assert made.value - slack <= search.estimate <= search.bound + slack
        assert search.distance >= -slack
        assert search.handover
        assert not search.approximate
        search.propose(point=search.proximal(centre=links.guess, rho=50, smoothing=0)[0])
        return decomp.Benders()


class Clock(decomp.Policy):
    """Gives every order itself, so that the rules of settlement alone decide its profit."""

    def __init__(self):
        self.gates = 0

    def bid(self, gate):
        self.gates += 1
        hour = gate.times.hour
        trade = 0.5 * np.isin(hour, [7, 19]) - 0.5 * np.isin(hour, [2, 13])
        offers = {
            "energy": trade,
            "day_ahead": np.column_stack([np.minimum(trade, 0), trade]),
            "evening": 0.25 * (hour == 20) - 0.25 * (hour == 3),
            "continuous": 0.25 * (hour == 14) - 0.25 * (hour == 15),
            "regulation": 0.25,
            "standby": 0.5 * (hour >= 18),
        }
        return {("north", name): offers[name] for name in gate.products if name in offers}

    def dispatch(self, gate):
        [unit], price = gate.units, gate.latest["energy.price"]
        assert gate.time == gate.times[0] == gate.past.index[-1]
        if price > gate.past["energy.price"].median() + 0.25:
            return {"energy": 0.25 * (unit.stored_mwh > 0.3 * unit.energy_mwh)}
        return {"energy": -0.25 * unit.charge_mw}


class Watchful(decomp.Policy):
    """The built-in policy, with a look at what it is told."""

    def bid(self, gate):
        assert isinstance(gate, decomp.Gate)
        assert {"time", "storage", "product", "price", "mw"} <= set(gate.bids)
        assert gate.forecast["energy.price"][gate.times].notna().all()
        return super().bid(gate=gate)

    def dispatch(self, gate):
        assert list(gate.metered) == ["tariff"]
        return super().dispatch(gate=gate)
