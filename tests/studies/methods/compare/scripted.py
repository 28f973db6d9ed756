"""Cases and methods whose number of passes is known beforehand."""

import numpy as np

import decomp
from tests.studies.handmade import ideal_case


def rising(days=2):
    """The price rises by 10 a day, so the unit is best kept full. It earns 5 a night."""
    return ideal_case(days, energy={"price": np.repeat(10.0 * np.arange(1, days + 1), 24)})


class Late(decomp.Method):
    """It finds the optimum in pass `scale * links**power`. With a scale of 0 it fails."""

    def __init__(self, scale=2, power=0):
        self.scale, self.power = scale, power

    def start(self, search):
        self.made, self.every = 0, 1 / self.scale
        return self

    def iterate(self, search):
        self.made += 1
        due = self.made >= self.scale * len(search.links) ** self.power
        search.fix(np.ones(len(search.links)) if due else search.links.guess)
        return self


class Tired(decomp.Method):
    def iterate(self, search):
        search.fix(search.links.guess)
        return decomp.Benders()
