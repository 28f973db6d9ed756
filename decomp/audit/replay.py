"""Replays one day of one unit's dispatch, and checks what must hold at every sample."""

import numpy as np

from decomp.audit.run import Run
from decomp.audit.schedule import Samples
from decomp.audit.worst import Worst
from decomp.base.arrays import Floats


def replay_day(run: Run, day: int, samples: Samples, worst: Worst) -> Floats:
    """Add the day to `run`, and return the stored energy at the end of each of its samples."""
    _follow_signal(run, day, samples, worst)
    _feed_cells(run, day, samples, worst)
    _cross_site(run, day, samples, worst)
    level_mwh = _store(run, day, samples)
    worst.figure(
        "dispatch energy_mwh", samples.energy_mwh - level_mwh, run.energy, run.samples(day)
    )
    return level_mwh


def _follow_signal(run: Run, day: int, samples: Samples, worst: Worst) -> None:
    t, place = run.case.grid.day(day), run.samples(day)
    signal, delivered = run.scenario.signal[t], samples.regulation_mw
    up = signal >= 0
    offered = np.where(up, run.reg_up[t, None], run.reg_down[t, None])
    against_signal = np.where(up, -delivered, delivered)
    worst.limit("regulation follows the signal's sign", against_signal, run.power, place)
    worst.limit("regulation within its offer", np.abs(delivered) - offered, run.power, place)

    error = np.abs(offered * signal - delivered)
    if len(run.offers) == 1:
        run.miss_mw[""][t] = error.mean(1)
    else:
        run.miss_mw["_up"][t] = (error * up).mean(1)
        run.miss_mw["_down"][t] = (error * ~up).mean(1)
    run.delivered_mw[t] = delivered.mean(1)


def _feed_cells(run: Run, day: int, samples: Samples, worst: Worst) -> None:
    """`in` and `out` must be the products' own flows, each less the same `cancel`."""
    t, place = run.case.grid.day(day), run.samples(day)
    into, out, delivered = samples.in_mw, samples.out_mw, samples.regulation_mw
    steady_out = (run.dis + run.deployed_res + run.deployed_cap)[t, None]
    cancel_in = run.chg[t, None] - np.minimum(delivered, 0) - into
    cancel_out = steady_out + np.maximum(delivered, 0) - out
    overlap = np.minimum(into, out)
    worst.limit("flows not negative", -overlap, run.power, place)
    worst.limit("flows add up to the products", np.abs(cancel_in - cancel_out), run.power, place)
    if run.case.model.losses == "gross":
        worst.limit("flows not netted", np.abs(cancel_in), run.power, place)
    else:
        worst.limit("flows no more than the products", -cancel_in, run.power, place)
    worst.figure("dispatch power_mw", samples.power_mw - (out - into), run.power, place)
    run.throughput_mw[t] = into.mean(1) + out.mean(1)
    run.overlap_mw[t] = np.maximum(overlap.mean(1), 0)  # negative flows have their own check


def _cross_site(run: Run, day: int, samples: Samples, worst: Worst) -> None:
    site = run.unit.site
    if site is None:
        return
    t, place = run.case.grid.day(day), run.samples(day)
    steady = run.dis - run.chg + run.deployed_cap
    if site.max_mw is not None:
        limit = run.scenario[f"storage.{run.index}.site.max_mw"] + run.reported["site_over_mw"]
        room = (limit - steady - run.deployed_res)[t, None]
        worst.limit("site maximum", samples.regulation_mw - room, run.power, place)
    if site.min_mw is not None:
        limit = run.scenario[f"storage.{run.index}.site.min_mw"] - run.reported["site_under_mw"]
        room = (limit - steady)[t, None]
        worst.limit("site minimum", room - samples.regulation_mw, run.power, place)


def _store(run: Run, day: int, samples: Samples) -> Floats:
    """Integrate from the audit's own level at midnight, so that a jump there cannot hide."""
    unit, grid, n = run.unit, run.case.grid, run.case.samples
    t, kept = grid.day(day), unit.retention_per_hour**grid.dt
    flow_mw = unit.charge_efficiency * samples.in_mw - samples.out_mw / unit.discharge_efficiency
    gained_mwh = grid.dt / n * flow_mw.cumsum(1)
    for interval, gain_mwh in enumerate(gained_mwh[:, -1].tolist(), t.start):
        run.stored_mwh[interval + 1] = kept * run.stored_mwh[interval] + gain_mwh
    return run.stored_mwh[t, None] * (1 - (1 - kept) * np.arange(1, n + 1) / n) + gained_mwh
