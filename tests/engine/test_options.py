"""An option that cannot be used is refused by name, before any work."""

import numpy as np
import pytest

import decomp
from tests.engine.checks import solve
from tests.studies.handmade import ideal_case

CASE = ideal_case(2, energy={"price": np.repeat([10.0, 50], 24)})
BAD = {
    "gap": [-1e-9, np.nan, np.inf, "1e-4", None, True],
    "max_iterations": [0, -1, 2.5, "3", True],
    "time_limit": [0, -1, np.nan],
    "step": [0, 1.01],
    "shrink": [0, 1],
    "min_step": [0, 1],
    "deadband": [-1],
    "rho": [0, np.inf],
    "rho_shared": [-5],
    "relaxation": [0, 2],
    "residual_tolerance": [-1],
    "published": ["no"],
    "resume": ["no"],
    "handover": ["no"],
}


@pytest.mark.parametrize(("name", "value"), [(n, v) for n in BAD for v in BAD[n]])
def test_a_bad_value_is_refused(name, value):
    with pytest.raises(decomp.InputError, match=f"^{name} = .* Give "):
        solve(CASE, "admm", **{name: value})


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("bender", {}, "Did you mean 'benders'"),
        ("admm", {"rhoo": 1}, "Did you mean 'rho'"),
        ("benders", {"published": True}, "only ls and admm"),
        ("ls", {"resume": True}, "no checkpoint"),
        ("auto", {"rho": 5}, "rho is a parameter of admm"),
        ("admm", {"step": 0.1}, "step is a parameter of ls"),
    ],
)
def test_options_that_do_not_fit_together(method, options, message):
    with pytest.raises(decomp.InputError, match=message):
        solve(CASE, method, **options)


def test_the_ends_of_a_range_and_numpy_numbers_are_accepted():
    options = {"gap": 0, "step": 1, "deadband": 0, "max_iterations": np.int64(20)}
    assert solve(CASE, "ls", time_limit=np.inf, **options).objective == pytest.approx(20)


@pytest.mark.parametrize("option", [{"workers": 2}, {"patience": 9}, {"residual_tolerance": 1}, {}])
def test_an_option_with_no_effect_is_logged(capsys, option):
    result = decomp.solve(CASE, method="admm", backend="serial", **option)
    assert result.status == "optimal"
    logged = [line.split(",")[0] for line in capsys.readouterr().err.splitlines()]
    assert logged == [f"Warning: {name} has no effect" for name in option]


@pytest.mark.parametrize("radius", [0, -1, float("nan"), "wide"])
def test_a_box_with_no_room_is_refused(radius):
    with pytest.raises(decomp.InputError, match=r"radius = .* Give more than 0"):
        decomp.Benders(radius=radius)
