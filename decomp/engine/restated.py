"""A model with another outline, such as one in which some decisions have already been made."""

from dataclasses import replace
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.protocol import Model, Outline


class Restated:
    """All but the outline is the model's own, unless a subclass says otherwise."""

    def __init__(self, model: Model, outline: Outline) -> None:
        self.model, self.outline = model, outline

    def __getattr__(self, name: str) -> Any:
        if name == "model" or name.startswith("_"):  # unpickling asks before there is a model
            raise AttributeError(name)
        return getattr(self.model, name)


def decided(outline: Outline, links: Floats) -> Outline:
    """With the shared and committed variables as in `links`, so that scenarios are independent."""
    states = outline.state_numbers
    shared = links[: states.start].reshape(outline.shared.shape[1:])
    committed = links[states.stop :][: outline.committed.shape[1]]
    return replace(
        outline,
        shared=np.array([shared] * 3),
        committed=np.array([committed] * 3),
        together=False,
        risk=None,
    )
