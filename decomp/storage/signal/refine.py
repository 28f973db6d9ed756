"""Find where a replay breaks a per-sample constraint, and split the groups there."""

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints, sum_by
from decomp.storage.signal.groups import SHIFT, pack
from decomp.storage.signal.replay import Replay

# The value at which a band must split moves once it has. Splits at these distances from it, as
# shares of the band's width, catch it in fewer rounds than one split at the value itself.
LADDER = np.array([-1 / 6, -1 / 40, 1 / 40, 1 / 6])


def where_energy_strays(replay: Replay, tolerance: float) -> Ints:
    """The samples that follow each segment's worst excursion above, and its worst below."""
    unit, groups, opening = replay.unit, replay.groups, replay.plan.opening
    gain = replay.dt * groups.per_interval(replay.ranking.mean(replay.into))
    drain = replay.dt * groups.per_interval(replay.ranking.mean(replay.out_of))
    emptiest = opening * unit.retention_per_hour**replay.dt - drain / unit.discharge_efficiency
    if (opening + gain <= unit.energy_mwh).all() and (emptiest >= unit.min_energy_mwh).all():
        return np.empty(0, dtype=np.int64)  # in no order could these flows reach a limit
    energy = replay.energy.ravel()
    firsts, _ = replay.groups.segments
    stops = np.append(firsts[1:], len(energy))
    times = []
    for beyond in (energy - unit.energy_mwh, unit.min_energy_mwh - energy):
        worst = np.maximum.reduceat(beyond, firsts)
        for k in np.flatnonzero(worst > tolerance * unit.energy_mwh):
            time = firsts[k] + np.argmax(beyond[firsts[k] : stops[k]]) + 1
            if time < stops[k]:
                times.append(time)
    return np.array(times, dtype=np.int64)


def where_power_turns(replay: Replay, tolerance: float) -> Ints:
    """Edges where net power changes sign in a group that cancels more than its samples can."""
    groups, allowed = replay.groups, tolerance * _rating(replay)
    failing = groups.per_interval(replay.overdrawn)[groups.interval] > allowed
    groups_at_fault = sum_by(groups.interval, replay.overdrawn > 0)[groups.interval]
    failing &= groups.share * replay.overdrawn * groups_at_fault > allowed
    return _bands(replay, failing, -replay.steady[groups.interval])


def where_site_clips(
    replay: Replay, lowest: Floats | None, highest: Floats | None, tolerance: float
) -> Ints:
    """Edges where the response meets the site's limits, which include any excess paid for."""
    ranking, t, allowed = replay.ranking, replay.groups.interval, tolerance * _rating(replay)
    edges = [np.empty(0, dtype=np.int64)]
    if highest is not None:
        ceiling = (highest - replay.steady)[t]
        edges.append(
            _bands(replay, replay.response[ranking.stops - 1] > ceiling + allowed, ceiling)
        )
    if lowest is not None:
        floor = (lowest - replay.steady + replay.standby)[t]
        edges.append(_bands(replay, replay.response[ranking.starts] < floor - allowed, floor))
    return np.concatenate(edges)


def _rating(replay: Replay) -> float:
    return min(replay.unit.charge_mw, replay.unit.discharge_mw)


def _bands(replay: Replay, failing: Bools, response_mw: Floats) -> Ints:
    """Edges that split each failing group around the signal that asks for `response_mw`."""
    ranking, at = replay.ranking, np.flatnonzero(failing & (replay.offer > 0))
    least = ranking.values[ranking.starts[at], None]
    most = ranking.values[ranking.stops[at] - 1, None]
    values = (response_mw[at] / replay.offer[at])[:, None] + (most - least) * LADDER
    edges = pack(replay.groups.edges[at, None] >> SHIFT, np.clip(values, -1, 1))
    return edges[(values > least) & (values <= most)]
