"""A chain with noise, a tree, integers or risk, as a model for nested Benders."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from decomp.base import limits
from decomp.base.arrays import Ints
from decomp.base.errors import InputError, count
from decomp.chain.chain import MAX_STAGES, Chain
from decomp.chain.conflict import add_conflict
from decomp.chain.model import ModelOfStages
from decomp.chain.stages import Stages, fingerprint
from decomp.engine.protocol import Report
from decomp.engine.tree.cuts import CutPolicy
from decomp.engine.tree.structure import TreeModel

if TYPE_CHECKING:
    import xarray as xr

SAMPLES = 1_000
SAMPLED_STAGES = 10_000_000  # paths times periods


def sample_size(chain: Chain, samples: int | None) -> int | None:
    """How many sampled paths to try the policy on, or None to try it on every path."""
    if not chain.noise:
        return None
    paths = math.prod(float(len(outcomes)) for outcomes in chain.noise)
    if samples is None and paths <= limits.SCENARIOS:
        if paths * chain.periods > MAX_STAGES:
            raise InputError(
                f"{paths:,.0f} paths of {chain.periods:,} periods are too many to follow each. "
                f"Sample them, as with samples={MAX_STAGES // chain.periods + 1}."
            )
        return None
    return check_sample("samples", samples or SAMPLES, chain)


def check_sample(key: str, paths: int, chain: Chain) -> int:
    if paths * chain.periods > SAMPLED_STAGES:
        raise InputError.at(
            key,
            f"{paths:,} paths of {count(chain.periods, 'period')} are too many. "
            f"Ask for at most {SAMPLED_STAGES // chain.periods:,}.",
        )
    return int(paths)


class ChainTree(ModelOfStages, TreeModel):
    def __init__(self, stages: Stages, samples: int | None) -> None:
        links, places, tree, risk = stages.links, stages.places, stages.places.tree, stages.risk
        shape = 3, places.seasons.max() + 1, stages.shared
        shared = np.vstack([links.bounds, links.whole])[:, : math.prod(shape[1:])].reshape(shape)
        outline: list[Any] = [tree.before, tree.after, tree.chance, places.seasons, stages.sense]
        outline += [[risk.weight, risk.level] if risk else []]
        TreeModel.__init__(
            self,
            tree,
            stages.scaled,
            [each.where for each in stages.statements],
            stages.states,
            places.seasons,
            shared,
            risk,
            stages.sense,
            fingerprint(outline, stages.scaled),
            samples,
        )
        ModelOfStages.__init__(self, stages, samples or int(tree.path_count))

    def dataset(self, report: Report) -> xr.Dataset:
        labels, places, arrays = self.labels, self.read.places, report.arrays
        dataset = labels.frame(self.fingerprint)
        if report.status == "infeasible":
            add_conflict(dataset, report, self.read, self._suspects(arrays.get("witnesses")))
        if report.outcomes:
            if places.branches:
                labels.add_outcomes(dataset, arrays["paths"], places.outcomes)
                dataset["probability"] = "scenario", arrays["probabilities"], {"units": "1"}
            schedules = [each.schedule for path in report.outcomes for each in path]
            if schedules[0] is not None:
                labels.add_variables(dataset, arrays["paths"], schedules)
            labels.add_values(dataset, report)
        if "policy" in arrays and places.branches:
            self._add_policy(dataset, arrays["policy"])
        return dataset

    def _add_policy(self, dataset: xr.Dataset, policy: CutPolicy) -> None:
        stored, shared = policy.stored(), policy.shared[self.states :]
        terms = "fork, child, whether of feasibility, intercept, then a slope in each link"
        attrs = {"units": "1", "long_name": terms, "precision": policy.precision}
        dataset["policy_cuts"] = ("cut", "term"), stored["cuts"], attrs
        units = {"units": "those of the link"}
        dims, shape = ("season", "shared_link"), self.shared.shape[1:]
        dataset["policy_shared"] = dims, shared.reshape(shape), units
        if policy.plan is not None:
            dataset["policy_plan"] = ("history", "link"), policy.plan, units

    def policy_in(self, dataset: xr.Dataset) -> CutPolicy:
        cuts, plan = dataset["policy_cuts"], dataset.get("policy_plan")
        fields = {
            "cuts": cuts.to_numpy(),
            "shared": np.append(np.zeros(self.states), dataset["policy_shared"]),
            "precision": float(cuts.attrs["precision"]),
            "plan": None if plan is None else plan.to_numpy(),
        }
        return CutPolicy.restored(fields)

    def _suspects(self, witnesses: Ints | None) -> Iterator[Ints]:
        """Ever larger sets of paths, among which a conflict may lie."""
        tree = self.tree
        if witnesses is not None:
            yield witnesses
        if tree.path_count <= limits.SCENARIOS:
            yield tree.paths()
            return
        # Outcomes tend to be listed in order, so the extremes are where all have the same place.
        forks = [tree.children[period] for period in range(tree.periods)]
        turns = range(max(map(len, forks)))
        paths = np.array([[nodes[min(k, len(nodes) - 1)] for nodes in forks] for k in turns])
        paths = paths if witnesses is None else np.vstack([witnesses, paths])
        yield paths
        # Then each of those with any one of its outcomes changed.
        changed = paths[: limits.SCENARIOS // len(self.names) + 1].repeat(len(self.names), axis=0)
        nodes = np.arange(len(changed)) % len(self.names)
        changed[np.arange(len(changed)), tree.period[nodes]] = nodes
        yield np.vstack([paths, changed[: MAX_STAGES // tree.periods]])
