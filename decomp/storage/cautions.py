"""What a reader of a result should know before trusting its profit."""

import json
from typing import Any

from decomp.base.errors import listed


def in_advance(dataset: Any) -> list[str]:
    """The products that are offered before the scenario is known, as a reader would call them."""
    settings = json.loads(dataset.attrs["case"])
    reserves = settings.get("reserve", [])
    tables = [{"name": name} | settings.get(name, {}) for name in ("energy", "regulation")]
    tables += reserves if isinstance(reserves, list) else [reserves]
    names = [table["name"] for table in tables if table.get("committed")]
    return ["day-ahead energy"] * ("step" in dataset.coords) + names


def foresight(dataset: Any) -> str:
    """What the schedule knows that live operation does not."""
    if dataset.sizes["scenario"] > 1 and (offers := in_advance(dataset)):
        return (
            f"The offers of {listed(offers)} are the same in every scenario. All else assumes "
            "perfect foresight in each: expect less in live trading."
        )
    return "This profit assumes perfect foresight in each scenario: expect less in live trading."


def unmeasured(dataset: Any) -> str:
    """Why a plant has no `profit_without_storage`. Only `infeasible` proves a cause."""
    status = dataset.attrs.get("status_without_storage")
    if status == "infeasible":
        return "Without storage, the plant could not keep within its connection's limits."
    ending = f": that solve ended with the status {status}" if status else ""
    return f"No schedule was found for the plant without storage{ending}."


def simplified(dataset: Any) -> list[str]:
    """A sentence, if the schedule was not held to a battery's physics at every sample."""
    model = json.loads(dataset.attrs["case"])["model"]
    eased = [
        text
        for text, applies in (
            ("checks the charge only between intervals", model["soc_check"] == "interval"),
            ("does not net one product's power against another's", model["losses"] == "gross"),
        )
        if applies and dataset.attrs["samples_per_interval"] > 1
    ]
    return [
        f"This is the simplified variant, which {' and '.join(eased)}. A battery may be unable to "
        "follow the schedule: remove soc_check and losses from [model] for one that it can."
    ][: len(eased)]
