"""Refuse what is not a case, not a result, or not the result of that case."""

import json
import os
from typing import Any

from decomp.base.errors import InputError, listed
from decomp.chain.chain import Chain
from decomp.storage.case.case import Case

# Only the model knows these keys. A study that simulates a unit itself must refuse or name them.
LIMITS = (
    *(f"storage.{key}" for key in ("min_soc", "max_soc", "max_mean_soc", "ramp_mw_per_minute")),
    *("storage.dc_generator", "generator.inverter_mw", "constraint"),
)
HARDWARE = (*LIMITS, "generator.inverter_efficiency", "storage.auxiliary_mw", "storage.depth_wear")
ACROSS_DAYS = ("storage.max_mean_soc", "storage.ramp_mw_per_minute", "storage.depth_wear")
_OWN_LIMITS = "A case can hold limits of your own, as [[constraint]] tables."


def check_case(case: Any, user: str) -> None:
    """`user` is what messages call the function that needs it, here and below."""
    if isinstance(case, Case):
        return
    if isinstance(case, Chain):
        given = "a Chain, whose model only decomp.solve and decomp.compare can use"
        remedy = f"Give the Case itself. {_OWN_LIMITS}"
    elif _is_result(getattr(case, "dataset", case)):
        given, remedy = "a result", "Give the Case that was solved: decomp.load_case reads one."
    else:
        given, remedy = _kind(case), "Read a case file with decomp.load_case."
    raise InputError.at("case", f"{user} needs a Case, and this is {given}. {remedy}")


def keys_of(case: Case, *keys: str) -> list[str]:
    """Where the case sets any of these. "storage.site" stands for any unit's."""
    return [found for key in keys for found in case.keys_set(key)]


def refuse_keys(case: Case, why: str, *keys: str) -> None:
    for found in keys_of(case, *keys):
        raise InputError.at(found, f"{why}. Remove it from the case.")


def check_depth_bands(case: Case) -> None:
    """Not among a case's own checks, since the finance study derives a case that has both."""
    if case.finance and case.finance.depth_bands:
        refuse_keys(case, "finance.depth_bands would replace it", "storage.depth_wear")


def dataset_of(result: Any, user: str) -> Any:
    """The dataset of a `Result`, or that dataset itself."""
    dataset = getattr(result, "dataset", result)
    if not _is_result(dataset):
        raise InputError.at(
            "result",
            f"{user} needs a result, and this is {_kind(result)}. "
            "Give what decomp.solve or decomp.load_result returns.",
        )
    if "total_wasted_mwh" in dataset and "wasted_mwh" not in dataset:
        raise InputError(
            f"The result is only a summary, and {user} needs the schedule. Solve again without "
            "--summary."
        )
    return dataset


def solved_from(case: Any, result: Any, user: str, otherwise: str = "solve the case itself") -> Any:
    """The result's dataset, if it was solved from this case. `otherwise` is a second remedy."""
    dataset = dataset_of(result, user)
    if dataset.attrs.get("model") == "chain":
        raise InputError(
            f"The result is a chain's: it holds the chain's own variables, and not the schedule at "
            f"every sample that {user} needs. Read them from its dataset, or {otherwise}. "
            f"{_OWN_LIMITS}"
        )
    check_case(case, user)
    if dataset.attrs.get("fingerprint") != case.fingerprint:
        raise InputError(
            "The result was not solved from this case: a setting or the data differs. "
            f"{_changes(case, dataset)}Give the case as it was, or {otherwise}."
        )
    return dataset


def _changes(case: Case, dataset: Any) -> str:
    """A sentence that names the tables whose settings are not those that the result records."""
    now = case.resolved()
    then = json.loads(dataset.attrs["case"]) if "case" in dataset.attrs else now
    names = [name for name in now | then if now.get(name) != then.get(name)]
    return f"Look at {listed(f'`{name}`' for name in names)}. " if names else ""


def _is_result(dataset: Any) -> bool:
    return hasattr(dataset, "data_vars") and "fingerprint" in dataset.attrs


def _kind(given: Any) -> str:
    if isinstance(given, str | os.PathLike):
        return "a path"
    return "a Chain" if isinstance(given, Chain) else f"of type {type(given).__name__}"
