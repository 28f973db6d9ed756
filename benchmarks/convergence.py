"""Every method on the example month, the dissertation's plain rules included."""

from typing import Any

from matplotlib.figure import Figure

import decomp
from benchmarks.measure import agree, example


def run(quick: bool) -> dict[str, Any]:
    case = decomp.load_case(example(quick))
    backend, passes = ("serial", 30) if quick else ("ray", 60)
    study = decomp.compare(case, published=True, backend=backend, workers=2, max_iterations=passes)
    agree(*study.table.to_dict("records"))
    return study.to_dict() | {"draw": lambda figure: study.draw(study, figure)}


def draw(figures: dict[str, Any], figure: Figure) -> None:
    figures.pop("draw")(figure)
