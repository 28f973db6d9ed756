import numpy as np
import pytest

from decomp.operation.physics import follow, step
from decomp.storage.assets import Storage


def unit(**keys):
    usual = {"name": "a", "power_mw": 2, "energy_mwh": 1}
    return Storage(**usual | {"charge_efficiency": 0.8, "discharge_efficiency": 0.5} | keys)


def test_a_step_stops_at_the_ratings_and_at_the_stored_energy():
    stored, wanted = np.array([0.6, 0.6, 0.6, 0.6, 0.05]), np.array([9, -9, 0.1, -9, 1])
    share = np.array([1, 1, 1, 0.1, 1])
    power, after = step(unit(min_energy_mwh=0.1), stored, wanted, 0.5, share)
    assert power == pytest.approx([0.5, -1, 0.1, -0.2, 0])
    assert after == pytest.approx([0.1, 1, 0.5, 0.68, 0.05])


def test_a_step_leaks():
    assert step(unit(retention_per_hour=0.5), 0.8, 9, 2) == pytest.approx((0.05, 0))


def test_regulation_leaves_the_energy_that_was_sold():
    # The sale draws 0.2 of the 0.5 MWh. A sample draws 0.2 more, so the second is cut by half.
    asked = np.array([0.4, 0.4, 0.4, -0.05])
    delivered, into, out_of = follow(unit(), 0.5, [(1, 0, 0.1)], asked, 1)
    assert delivered == pytest.approx([0.4, 0.2, 0, -0.05])
    assert (into, out_of) == (pytest.approx(0), pytest.approx([0.5, 0.3, 0.1, 0.05]))


@pytest.mark.parametrize("net", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_energy_stays_within_limits_and_no_sample_sees_a_later_one(seed, net):
    random, own = np.random.default_rng(seed), unit(retention_per_hour=0.98, min_energy_mwh=0.1)
    asked = 2 * np.sin(random.normal(0, 0.3, 200).cumsum())
    phases = np.column_stack([[0.3, 0.7], random.uniform(0, 0.1, (2, 2))])
    steady = phases[:, 0] @ phases[:, 1:]
    delivered, into, out_of = follow(own, 0.5, phases, asked, 1, net)
    energy = 0.5 + np.cumsum(0.8 * into - out_of / 0.5 - 0.02 * 0.5) / 200
    assert energy.min() >= 0.1 - 1e-12
    assert energy.max() <= 1 + 1e-12
    assert out_of - into == pytest.approx(steady[1] - steady[0] + delivered)
    assert (delivered * (asked - delivered) >= 0).all()
    changed = np.append(asked[:100], -asked[100:])
    assert follow(own, 0.5, phases, changed, 1, net)[0][:100] == pytest.approx(delivered[:100])
