"""A project over a life in which its cells fade, and are topped up or replaced."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from decomp.studies.finance.project import Project

STEPS = 10  # the case is solved at each tenth of the energy that the life reaches


def aged(new: Project, faded: Callable[[float], Project]) -> Project:
    """`faded(share)` is the project with that share of its energy.

    Revenue is not in proportion to energy: regulation hardly needs the last tenth, and a capacity
    sale needs all of it. So each year's figures lie between those of two solves.
    """
    terms = new.terms

    @cache
    def step(tenths: int) -> pd.Series:
        if not tenths:
            return 0 * step(STEPS)
        project = new if tenths == STEPS else faded(tenths / STEPS)
        cycles = project.cycles.wearing if project.cycles else 0
        return pd.Series(project.revenues | project.costs | {"wearing_cycles": cycles})

    def at(health: float) -> Any:
        place = round(STEPS * health, 9)
        ends = {math.floor(place), math.ceil(place)}
        return sum((1 - abs(place - end)) * step(end) for end in ends)

    def fade(health: float) -> float:
        lost = terms.calendar_fade
        if terms.cycle_life:
            lost += (1 - terms.end_of_life) * at(health)["wearing_cycles"] / terms.cycle_life
        return lost

    health, life = 1.0, []
    for year in range(1, terms.life_years + 1):
        middle = max(health - fade(health) / 2, 0)
        end = max(health - fade(middle), 0) if middle else 0.0
        replaced = year in terms.replacement_years
        due = round(end, 9) < (terms.augment_below or 0) and year < terms.life_years
        added_mwh = (1 - end) * new.size.energy_mwh if due and not replaced else 0.0
        life.append({"health": end, "augmentation_mwh": added_mwh, **at(middle)})
        health = 1.0 if due or replaced else end
    return replace(new, life=pd.DataFrame(life))
