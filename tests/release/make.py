"""Write results, checkpoints and answers beside a copy of the kept cases.

    python -m tests.release.make NEW_FOLDER

Run it with the release whose files are to be kept. `v1/` was written by `tests/formats/make.py` of
commit 7fd8e23.
"""

import json
import shutil
import sys
from contextlib import chdir
from pathlib import Path

import decomp
from decomp import studies
from tests.release.chains import CHAINS
from tests.release.studies import QUESTIONS

CASES = ("fleet", "offers", "project", "trading", "reserve")
GENERATED = ("forecast", "resample", "kde")

# The pass at which each run is stopped, while it is still under way.
PASSES = {
    "fleet": {
        "ls": 3,
        "admm": 8,
        "benders": 5,
        "auto": 1,
        "direct": 1,
        "ls-published": 3,
        "admm-published": 20,
    },
    "bounded": {"ls": 3, "admm": 8, "benders": 3, "auto": 2},
    "unbounded": {"ls": 3, "admm": 8, "benders": 3, "auto": 2},
    "battery": {"admm": 3, "benders": 2},
}


def write_checkpoint(subject, name, run, passes):
    method, _, published = run.partition("-")
    folder = Path("checkpoints", name, run)
    folder.mkdir(parents=True)
    stopped = decomp.solve(
        subject, method=method, published=bool(published), max_iterations=passes, checkpoint=folder
    )
    # The repair of a stopped `direct` run may close its gap, but is not in the checkpoint.
    assert stopped.status == "iteration_limit" or method == "direct", (name, run, stopped)
    # No other run has these times, so a resumed one that shows them did not start afresh.
    return stopped.dataset["history_seconds"].values[:passes].tolist()


def answer(name, question):
    function = getattr(studies, name.replace("-", "_"))
    study = function(decomp.load_case(question.case), gap=1e-6, **question.keywords)
    return {
        "summary": " ".join(study.summary),
        "columns": {name: " ".join(table.columns) for name, table in study.tables.items()},
        "figures": question.figures(study.tables),
    }


def write_all():
    cases = {name: decomp.load_case(f"{name}.toml") for name in (*CASES, *GENERATED)}
    subjects = {name: cases[name] for name in CASES} | {name: f() for name, f in CHAINS.items()}
    results = {name: decomp.solve(each, method="direct") for name, each in subjects.items()}
    for name in ("fleet", "offers", *CHAINS):
        results[name].save(f"{name}.nc")
    answers = {
        "optima": {name: result.objective for name, result in results.items()},
        "fingerprints": {name: case.fingerprint for name, case in cases.items()},
        "settings": {name: cases[name].resolved() for name in ("offers", "reserve")},
        "checkpoints": {
            f"{name}/{run}": write_checkpoint(subjects[name], name, run, passes)
            for name, runs in PASSES.items()
            for run, passes in runs.items()
        },
        "studies": {name: answer(name, question) for name, question in QUESTIONS.items()},
    }
    Path("finance.xlsx").unlink()
    Path("answers.json").write_text(json.dumps(answers, indent=1, allow_nan=False) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    written = shutil.ignore_patterns("*.nc", "*.json", "checkpoints")
    with chdir(shutil.copytree(Path(__file__).with_name("0.1.0"), sys.argv[1], ignore=written)):
        write_all()
