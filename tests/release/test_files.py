"""Results and checkpoints that a release wrote open whole, and do all that they did."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import decomp
from decomp.audit import audit
from tests.release.chains import CHAINS
from tests.release.kept import ANSWERS, FOLDER, OPTIMA, assert_certified, within
from tests.release.releases import RELEASES

V1 = FOLDER.with_name("v1")
V2 = FOLDER.with_name("0.2.0")
V3 = FOLDER.with_name("0.3.0")
V1_OPTIMUM = float(xr.load_dataset(V1 / "result.nc").attrs["profit"])
BATTERIES = [
    (V1 / "case.toml", V1 / "result.nc"),
    (V2 / "plant.toml", V2 / "plant.nc"),
    (V2 / "retail.toml", V2 / "retail.nc"),
    (FOLDER / "fleet.toml", FOLDER / "fleet.nc"),
    (FOLDER / "offers.toml", FOLDER / "offers.nc"),
    *((V3 / f"{name}.toml", V3 / f"{name}.nc") for name in ("desk", "hardware", "meter", "site")),
]
RESULTS = sorted(FOLDER.parent.glob("*/*.nc"))
SUMMARY = V2 / "risk.nc"  # it has no schedule to report
ENDINGS = {V2 / f"{name}.nc": ("optimal", "", "benders") for name in ("noise", "tree", "retail")}
ENDINGS[V2 / "backtest.nc"] = ("complete", "", "backtest")
for release in RELEASES.values():
    endings = release.answers.get("endings", {})
    ENDINGS |= {release.folder / name: tuple(ending) for name, ending in endings.items()}


def stem(path):
    return path.stem


@pytest.mark.parametrize("path", RESULTS, ids=stem)
def test_a_result_opens_whole(path):
    written = xr.load_dataset(path)
    # These two describe the file, so a later release may restate them.
    kept = {k: v for k, v in written.attrs.items() if k not in ("format_version", "contents")}
    result = decomp.load_result(path)
    for name in written.variables:
        xr.testing.assert_identical(result.dataset[name], written[name])
    np.testing.assert_equal({name: result.dataset.attrs[name] for name in kept}, kept)
    assert (result.objective, result.bound) == (kept["profit"], kept["bound"])
    assert (result.gap, result.seconds) == (kept["gap"], kept["seconds"])
    ending = ENDINGS.get(path, ("optimal", "", "direct"))
    assert (result.status, result.message, result.method) == ending
    assert result.iterations == written.sizes["iteration"]


@pytest.mark.parametrize(("case", "result"), BATTERIES, ids=stem)
def test_a_battery_result_is_dispatched_and_passes_the_audit(case, result):
    case, result = decomp.load_case(case), decomp.load_result(result)
    found = audit(case, result.dataset, decomp.dispatch(case, result))
    assert found.passed, found.violations
    assert found.profit == within(0, result.objective)


@pytest.mark.parametrize("path", [path for path in RESULTS if path != SUMMARY], ids=stem)
def test_a_result_makes_a_report(command, path):
    case = [f"--case={case}" for case, result in BATTERIES if result == path]
    ran = command("report", path, "--out", "page.html", "--json", *case)
    assert (ran.code, ran.json["profit"]) == (0, xr.load_dataset(path).attrs["profit"])
    assert "</html>" in Path("page.html").read_text()


@pytest.mark.parametrize("name", ANSWERS["checkpoints"])
def test_a_checkpoint_resumes_to_the_optimum(name):
    subject, run = name.split("/")
    method, _, published = run.partition("-")
    result = decomp.solve(
        CHAINS[subject]() if subject in CHAINS else decomp.load_case(f"{subject}.toml"),
        method=method,
        published=bool(published),
        checkpoint=f"checkpoints/{name}",
        resume=True,
    )
    seconds = ANSWERS["checkpoints"][name]
    assert result.dataset["history_seconds"].values[: len(seconds)].tolist() == seconds
    assert result.iterations > len(seconds) or method == "direct"
    assert_certified(result, OPTIMA[subject])


@pytest.mark.parametrize(
    ("method", "passes"), [("ls", 3), ("admm", 3), ("benders", 3), ("auto", 1)]
)
def test_a_checkpoint_resumes_on_the_command_line(command, method, passes):
    shutil.copytree(V1 / method, "saved")
    options = ("--method", method, "--checkpoint", "saved", "--resume", "--out", "new.nc")
    ran = command("solve", V1 / "case.toml", *options)
    assert f"Resuming after pass {passes}." in ran.err
    resumed = decomp.load_result("new.nc")
    assert resumed.iterations > passes
    assert_certified(resumed, V1_OPTIMUM)


def test_a_result_can_be_saved_again():
    result = decomp.load_result("bounded.nc")
    result.save("again.nc")
    xr.testing.assert_equal(decomp.load_result("again.nc").dataset, result.dataset)


def checkpoint_version(path):
    with np.load(path, allow_pickle=False) as archive:
        return json.loads(archive["state"].tobytes())["format_version"]


def test_the_formats_written_now_have_kept_files():
    """After a change of format, `make.py` writes the folder that this asks for."""
    result = decomp.solve(decomp.load_case("trading.toml"), checkpoint="saved")
    results = {xr.load_dataset(path).attrs["format_version"] for path in RESULTS}
    checkpoints = set(map(checkpoint_version, FOLDER.parent.rglob("checkpoint.npz")))
    assert result.dataset.attrs["format_version"] in results
    assert checkpoint_version("saved/checkpoint.npz") in checkpoints


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("backtest.npz", "backtest ahead.toml --from 2025-10-26 --history-days 1"),
        ("compare.npz", "compare meter.toml --methods direct"),
    ],
)
def test_the_other_checkpoints_written_now_have_kept_files(command, file, line):
    name, case, *options = line.split()
    assert command(name, V3 / case, *options, "--checkpoint", "saved").code == 0
    kept = [
        path for path in FOLDER.parent.rglob(file) if V2 not in path.parents
    ]  # its layout differs
    assert checkpoint_version(f"saved/{file}") in map(checkpoint_version, kept)
