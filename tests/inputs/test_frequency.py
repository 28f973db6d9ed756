"""A record of the grid's frequency as the regulation signal."""

import numpy as np
import pandas as pd
import pytest

import decomp

HZ = np.tile([50, 49.985, 50.015, 49.984, 49.9, 50.2, 49.65, 50.7], 24)
DROOP = {"nominal_hz": 50, "full_hz": 0.2, "deadband_hz": 0.015}
CURVE = {"nominal_hz": 50, "curve": [[0.015, 0], [0.2, 0.05], [0.5, 1]]}
UNIT = {"power_mw": 1, "energy_mwh": 1, "charge_efficiency": 1, "discharge_efficiency": 1}


def case(signal, price=30):
    return decomp.Case(
        horizon={"start": "2025-01-01", "days": 1},
        energy={"price": price},
        regulation={"price": 10, "signal": signal},
        storage=[{"name": "a", **UNIT}],
    )


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        (DROOP, [0, 0, 0, 0.08, 0.5, -1, 1, -1]),
        (CURVE, [0, 0, 0, 0.05 / 185, 0.05 * 85 / 185, -0.05, 0.525, -1]),
        (CURVE | {"deadband_hz": 0.1}, [0, 0, 0, 0, 0, -0.05, 0.525, -1]),
    ],
)
def test_the_response_is_that_worked_by_hand(tmp_path, frequency, expected):
    times = pd.date_range("2025-01-01", periods=len(HZ), freq="450s", tz="UTC")
    pd.DataFrame({"time": times, "f (Hz)": HZ}).to_csv(tmp_path / "f.csv", index=False)
    for source in ({"file": tmp_path / "f.csv"}, {"data": HZ}):
        made = case(source | {"frequency": frequency})
        assert made.series("regulation.signal")[5] == pytest.approx(expected, abs=1e-9)
        assert made.replace(energy={"price": 30}).fingerprint == made.fingerprint
        assert made.resolved()["regulation"]["signal"]["frequency"]["nominal_hz"] == 50


def test_deviations_have_a_nominal_of_zero():
    made = case({"data": HZ - 50, "frequency": DROOP | {"nominal_hz": 0}})
    assert made.series("regulation.signal")[0, 4] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("frequency", "message"),
    [
        (50, "frequency: 50 is not a table"),
        ({"full_hz": 0.2}, "nominal_hz: this key is missing"),
        ({"nominal_hz": 50}, "either full_hz or curve"),
        (DROOP | CURVE, "either full_hz or curve"),
        (DROOP | {"full_hz": 0}, "full_hz: 0 is not positive"),
        (DROOP | {"deadband_hz": 0.2}, "deadband_hz is not below full_hz"),
        (DROOP | {"deadband": 0.01}, "Did you mean 'deadband_hz'"),
        (DROOP | {"nominal_hz": 60}, "no frequency near nominal_hz = 60"),
        (CURVE | {"curve": [[0.2, 0], [0.1, 1]]}, "do not rise"),
        (CURVE | {"curve": [[0, 0], [0.2, 100]]}, "curve: 100 is above 1"),
        (CURVE | {"curve": [[0.2, 1]]}, "two or more pairs"),
    ],
)
def test_a_faulty_response_is_refused(frequency, message):
    with pytest.raises(decomp.InputError, match=f"regulation.signal.*{message}"):
        case({"data": HZ, "frequency": frequency})


def test_only_a_signal_takes_a_frequency():
    with pytest.raises(decomp.InputError, match=r"energy\.price: `frequency`"):
        case(0, price={"data": HZ[:24], "frequency": DROOP})


def test_a_bare_array_may_overshoot_as_far_as_a_file():
    made = case(np.tile([1.08, -0.5], 24))
    assert made.series("regulation.signal")[0].tolist() == [1, -0.5]
    assert "clipped 24 samples" in made.warnings[0]
    with pytest.raises(decomp.InputError, match=r"reaches -1\.2 in interval 23"):
        case(np.r_[np.zeros(47), -1.2])
