"""Write the results, checkpoints, answers and app's project that this version keeps.

    python -m tests.release.make [--again]

Its folder holds only the cases of its programs and their data. Run this just before the release.
Until the release is made, `--again` replaces what an earlier run wrote.
"""

import json
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy

import decomp
from tests.release import programs
from tests.release.chains import TREES
from tests.release.kept import within
from tests.release.projects import PROJECT, write_project
from tests.release.releases import RELEASES
from tests.release.surface import order, surface

WRITTEN = ("*.nc", "checkpoints", PROJECT, "answers.json")


def run(line):
    words = [sys.executable, "-m", "decomp", *line.split(), "--json"]
    ran = subprocess.run(words, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, (line, ran.stderr)
    return ran.stdout


def write_checkpoint(name, options):
    stopped = programs.solve(name, options)
    assert stopped.status == "iteration_limit" or "max_iterations" not in options, (name, stopped)
    # No other run has these times, so a resumed one that shows them did not start afresh.
    return stopped.dataset["history_seconds"].values[: options.get("max_iterations")].tolist()


def optimum(name):
    """Of a tree in one piece, or of a case's literal model, with which the solve must agree."""
    objective = decomp.solve(programs.subject(name), method="direct").objective
    if name not in TREES:
        run(f"export {name}.toml --out literal.lp")
        solver = highspy.Highs()
        solver.silent()
        solver.readModel("literal.lp")
        solver.run()
        assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal, name
        assert objective == within(0, solver.getObjectiveValue()), name
    return objective


def ending(result):
    return [result.status, result.message, result.method]


def write_all(release):
    Path("checkpoints").mkdir()
    cases = {name: programs.subject(name) for name in release.cases}
    for name, chain in TREES.items():
        decomp.solve(chain()).save(f"{name}.nc")
    answers = {
        "fingerprints": {name: case.fingerprint for name, case in cases.items()},
        "settings": {name: case.resolved() for name, case in cases.items()},
        "optima": {name: optimum(name) for name in (*cases, *TREES)},
        "commands": {
            line: programs.answer(line, run(line), figure)
            for line, figure in release.commands.items()
        },
        "resumable": {
            name: programs.resumed(run(f"{line} --checkpoint checkpoints/{name}"))
            for name, line in release.resumable.items()
        },
        "calls": {name: call() for name, call in release.calls.items()},
        "columns": release.columns(),
        "endings": {p.name: ending(decomp.load_result(p)) for p in sorted(Path().glob("*.nc"))},
        "checkpoints": {name: write_checkpoint(name, o) for name, o in release.stopped.items()},
        "surface": surface(),
        "order": order(),
    }
    write_project(Path(PROJECT))
    Path("answers.json").write_text(json.dumps(answers, indent=1, allow_nan=False) + "\n")


def written(folder):
    return [path for pattern in WRITTEN for path in folder.glob(pattern)]


def keep(release, again):
    """The programs run in a copy, so that only what is kept reaches the folder."""
    if written(release.folder) and not again:
        sys.exit(f"{release.folder} is kept already.\n\n{__doc__}")
    with TemporaryDirectory() as temporary:
        copy = Path(temporary, "kept")
        shutil.copytree(release.folder, copy, ignore=shutil.ignore_patterns(*WRITTEN))
        with chdir(copy):
            write_all(release)
        for path in written(release.folder):
            (shutil.rmtree if path.is_dir() else Path.unlink)(path)
        for path in written(copy):
            shutil.move(path, release.folder)


if __name__ == "__main__":
    if sys.argv[1:] not in ([], ["--again"]) or decomp.__version__ not in RELEASES:
        sys.exit(__doc__)
    keep(RELEASES[decomp.__version__], again=bool(sys.argv[1:]))
