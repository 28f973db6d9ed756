"""What a reader of a result should know before trusting its profit."""

import json
from typing import Any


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
