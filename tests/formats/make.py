"""Write the files of the current format:  python -m tests.formats.make

Once a format is released, its folder must not change: it stands for what users have on disk.
"""

import shutil
from pathlib import Path

import decomp
from decomp.result import FORMAT_VERSION
from tests.cli.cases import write_case

# The pass after which each method's checkpoint is taken, while it is still under way.
PASSES = {"ls": 3, "admm": 3, "benders": 3, "auto": 1}


def main():
    folder = Path(__file__).with_name(f"v{FORMAT_VERSION}")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    write_case(folder)
    # Generated scenarios would tie the files to one release of NumPy's random numbers.
    for path in folder.glob("*.toml"):
        path.write_text(path.read_text().replace("[scenarios]\ncount = 2\nseed = 1\n\n", ""))
    header, *rows = (folder / "prices.csv").read_text().splitlines()
    dear = [f"{t},{float(e) + 15:.2f},{r}" for t, e, r in (row.split(",") for row in rows)]
    lines = [f"{row},usual" for row in rows] + [f"{row},dear" for row in dear]
    (folder / "prices.csv").write_text("\n".join([f"{header},scenario", *lines, ""]))

    (folder / "physics.toml").replace(folder / "case.toml")
    case = decomp.load_case(folder / "case.toml")
    decomp.solve(case, method="direct").save(folder / "result.nc")
    for method, passes in PASSES.items():
        decomp.solve(
            case, method=method, backend="serial", max_iterations=passes, checkpoint=folder / method
        )


if __name__ == "__main__":
    main()
