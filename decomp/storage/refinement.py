"""Where a unit's groups must be finer: in time for its charge, and in size for their chords."""

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints, sum_by
from decomp.engine.protocol import EXACT
from decomp.engine.solvers.program import Program
from decomp.storage.assets import Storage
from decomp.storage.market import ChordRows, Market, Position
from decomp.storage.signal.replay import replay

# The best level moves once a chord is split. Breakpoints at these distances from the estimate, as
# shares of the chord's width, catch it in fewer rounds than one at the estimate itself.
LADDER = np.array([-0.3, -0.1, 0.1, 0.3])
WASTE = 1e-6  # the mean power that chords may keep from cancelling, as a share of the rating


def excursions(unit: Storage, position: Position, x: Floats, tolerance: float) -> Ints:
    """The samples that follow each segment's worst excursion above, and its worst below."""
    groups, dt, flows = position.groups, position.market.dt, position.flows(x)
    (firsts, segment), t = groups.segments, groups.interval
    stored, opening = position["stored"].at(x), position.stored(x)[:-1]
    allowed = tolerance * unit.energy_mwh
    top, bottom = unit.energy_mwh + allowed, unit.min_energy_mwh - allowed

    # In most segments, no order of the samples could reach a limit.
    into = (position.inflow[t] + position.into).at(x, len(groups))
    gain = dt * unit.charge_efficiency * sum_by(segment, groups.share * into)
    near = (stored[:-1] + gain > top) | (stored[1:] - gain < bottom)
    intervals = np.unique(firsts[near] // groups.samples)

    times = [np.empty(0, dtype=np.int64)]
    if len(intervals):
        _, into, out_of = replay(flows, position.ranking, intervals)
        energy = unit.levels(opening[intervals], into, out_of, dt).ravel()
        chosen = np.flatnonzero(np.isin(firsts // groups.samples, intervals))
        lengths = np.diff(firsts, append=groups.counts.sum())[chosen]
        begins = np.cumsum(lengths) - lengths
        above = np.maximum.reduceat(energy, begins) > top
        below = np.minimum.reduceat(energy, begins) < bottom
        for failing, worst in ((above, np.argmax), (below, np.argmin)):
            at = np.flatnonzero(failing)
            steps = np.array([worst(energy[begins[k] :][: lengths[k]]) + 1 for k in at], dtype=int)
            times.append((firsts[chosen[at]] + steps)[steps < lengths[at]])
    return np.unique(np.concatenate(times))


def breakpoints(
    market: Market, program: Program, x: Floats, y: Floats, tolerance: float, budget: float
) -> dict[str, Ints]:
    """By position, new breakpoints for the chords that cost most, if all cost more than `budget`.

    A chord's error, at its row's price, is what it adds to the bound.
    """
    if program.margins is None:
        return {}
    slopes, y = program.slopes(x, y), np.maximum(y, 0)
    for each in market.commitments:  # over all scenarios, the slope of an offer in use is zero
        at = each.variables.columns
        slopes[at] = np.where(x[at] > EXACT * program.upper[at], 0, np.minimum(slopes[at], 0))
    lift = y @ program.margins
    cost = (np.maximum(slopes + lift, 0) - np.maximum(slopes, 0)) * program.upper
    rate = np.divide(cost, lift, out=np.zeros(len(lift)), where=lift > 0)
    by_row = y * (program.margins @ rate)
    worth = by_row > budget / len(x) / 4 if cost.sum() > budget else np.zeros(len(y), dtype=bool)
    excess = program.A @ x - program.row_upper
    found: dict[str, Ints] = {}
    for position in market.fleet:
        rating = min(position.unit.charge_mw, position.unit.discharge_mw)
        for rows in position.chord_rows:
            own = slice(rows.first, rows.first + len(position.chords.group))
            failing = worth[own] | (excess[own] > EXACT * rating)
            if tolerance <= EXACT:
                failing |= _wasteful(position, rows, x, excess[own], rating)
            if failing.any():
                points = _ladders(position, rows, failing, x, y[own])
                found[position.key] = np.union1d(found.get(position.key, points), points)
    return {key: points for key, points in found.items() if len(points)}


def _wasteful(
    position: Position, rows: ChordRows, x: Floats, excess: Floats, rating: float
) -> Bools:
    """The chords that bind well below the true limit, if together they would be noticed."""
    chords, groups = position.chords, position.groups
    level, offered = rows.level.at(x) + rows.offset, position.offered.at(x)
    true = position.ranking.mean_up_to(level, offered)[chords.group]
    lost = true - chords.slope * level[chords.group] - chords.height * offered[chords.group]
    lost *= (excess > -EXACT * rating) * groups.share[chords.group]
    allowed = WASTE * rating
    return (lost > allowed / 2) & (np.maximum(lost, 0).sum() > allowed * position.market.intervals)


def _ladders(position: Position, rows: ChordRows, failing: Bools, x: Floats, y: Floats) -> Ints:
    """Around the level that each group took, and the one at which its prices would have it."""
    chords, ranking, count = position.chords, position.ranking, len(position.groups)
    at = np.unique(own := chords.group[failing])
    weights = y + 1e-300
    slope, width = (
        sum_by(chords.group, weights * each, count)[at] / sum_by(chords.group, weights, count)[at]
        for each in (chords.slope, chords.width)
    )
    priced = ranking.rank_of_slope(at, slope)
    level, offered = (rows.level.at(x) + rows.offset)[at], position.offered.at(x)[at]
    guess = ranking.size(at, priced)
    taken = np.divide(level, offered, out=guess.copy(), where=offered > 1e-6 * offered.max())
    levels = np.column_stack([taken, (taken + guess)[:, None] / 2 + width[:, None] * LADDER])
    ranks = ranking.rank(at[:, None], levels)
    points = ranking.breakpoints(at[:, None], np.column_stack([ranks, ranks[:, 0] - 1, priced]))
    if len(points := np.setdiff1d(points, position.groups.breakpoints)):
        return points
    worst = ranking.breakpoints(own, ranking.rank_of_slope(own, chords.slope[failing]))
    return np.setdiff1d(worst, position.groups.breakpoints)
