"""Every method on the example month, with and without offers made in advance."""

from typing import Any

from matplotlib.figure import Figure

import decomp
from benchmarks.measure import agree, committed, example
from decomp.studies.drawing import finish

CORES = 31  # one for each day


def run(quick: bool) -> dict[str, Any]:
    path = example(quick)
    options: dict[str, Any] = {"backend": "serial" if quick else "ray", "workers": 2}
    options["max_iterations"] = 30 if quick else 60
    study = decomp.compare(decomp.load_case(path), published=True, **options)
    offers = decomp.compare(decomp.load_case(committed(path)), **options)
    for each in (study, offers):
        agree(*each.table.dropna(subset="profit").to_dict("records"))
    return study.to_dict() | {
        "committed": offers.to_dict() | {f"projected_seconds_on_{CORES}_cores": _projected(offers)},
        "draw": lambda figure: study.draw(study, figure),
    }


def _projected(study: Any) -> dict[str, float]:
    """With no more blocks than cores, each pass would last as long as its slowest block."""
    last = study.tables["history"].groupby("method").last()
    workers = [1 if rule == "direct" else study.summary["workers"] for rule in last["rule"]]
    seconds = last["seconds"] - last["block_seconds"] / workers + last["ideal_seconds"]
    return dict(seconds)


def draw(figures: dict[str, Any], figure: Figure) -> None:
    figures.pop("draw")(figure)
    finish(figure)
