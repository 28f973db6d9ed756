"""A project over a life in which its cells fade, and are topped up or replaced."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from decomp.studies.finance.project import Life, Project

STEPS = 10  # the case is solved at each tenth of the energy that the life reaches


class _NoSchedule(Exception):
    pass


def aged(new: Project, faded: Callable[[float], Project | None]) -> Project | None:
    """`faded(share)` is the project with that share of its energy. None if one has no schedule.

    Revenue is not in proportion to energy: regulation hardly needs the last tenth, and a capacity
    sale needs all of it. So each year's figures lie between those of two solves.
    """
    terms = new.terms

    @cache
    def step(tenths: int) -> Project:
        if (project := new if tenths == STEPS else faded(tenths / STEPS)) is None:
            raise _NoSchedule
        return project

    def at(health: float, figure: Callable[[Project], Any]) -> Any:
        place = round(STEPS * health, 9)
        ends = {math.floor(place), math.ceil(place)} - {0}
        return sum(((1 - abs(place - end)) * figure(step(end)) for end in ends), 0 * figure(new))

    def fade(health: float) -> float:
        lost = terms.calendar_fade
        if terms.cycle_life:
            cycles = at(health, lambda project: project.cycles.wearing if project.cycles else 0)
            lost += (1 - terms.end_of_life) * cycles / terms.cycle_life
        return lost

    health, years = 1.0, []
    try:
        for year in range(1, terms.life_years + 1):
            middle = max(health - fade(health) / 2, 0)
            end = max(health - fade(middle), 0) if middle else 0.0
            replaced = year in terms.replacement_years
            due = round(end, 9) < (terms.augment_below or 0) and year < terms.life_years
            years.append((middle, end, 1 - end if due and not replaced else 0))
            health = 1.0 if due or replaced else end
        middles, ends, added = np.array(years).T
        amounts = np.array([at(h, lambda p: np.array([*p.amounts.values()])) for h in middles])
    except _NoSchedule:
        return None
    by_stream = dict(zip(new.amounts, amounts.T, strict=True))
    return replace(new, life=Life(ends, added * new.size.energy_mwh, by_stream))
