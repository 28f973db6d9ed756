"""Settings that the rest of a case leaves without effect."""

from collections.abc import Iterator
from typing import Any

from decomp.inputs.fields import Table
from decomp.storage.case.consistency import tables, with_own_markets
from decomp.storage.case.finance import Finance
from decomp.storage.case.inputs import Inputs
from decomp.storage.case.meters import at_connection
from decomp.storage.case.scenarios import Scenarios
from decomp.storage.case.schema import Settings
from decomp.storage.case.series import kind

LOTS = ("step_mw", "min_mw")


def idle_settings(settings: Settings, inputs: Inputs) -> list[str]:
    """A warning for each. They are not refused, as a derived case may drop what used them."""
    return [f"{key} has no effect, as {why}." for key, why in _idle(settings, inputs)]


def _idle(settings: Settings, inputs: Inputs) -> Iterator[tuple[str, str]]:
    mileage = [value for key, value in inputs.series.items() if ".mileage_price" in key]
    if inputs.series.get("regulation.mileage_ratio", 1) != 1 and not any(mileage):
        yield "regulation.mileage_ratio", "there is no mileage price"
    if (capacity := settings.capacity) and not capacity.hours:
        yield from _if_set(capacity, "capacity is due in no hour", "hold_h", "deployed")
    if (regulation := settings.regulation) and regulation.samples:
        yield from _if_set(regulation, "there is no signal to miss", "min_score")
    for index, unit in enumerate(settings.storage):
        if unit.site and not unit.site.penalty:
            yield f"storage.{index}.site", "its penalty is 0"
    yield from _plant(settings)
    yield from _offers(settings)
    if settings.risk and settings.risk.cvar_weight and len(inputs.scenarios.names) == 1:
        yield "[risk]", "a solve of this case has only one scenario"
    if settings.finance:
        yield from _finance(settings.finance)
    for key, asset in tables(settings, "storage", "generator").items():
        for name in ("min_mw", "start_cost", "switch_cost") * (not settings.microgrid):
            if getattr(asset, name, None):
                yield f"{key}.{name}", "only `decomp study microgrid` reads it"
    if settings.scenarios:
        yield from _generating(settings.scenarios, inputs)


def _plant(settings: Settings) -> Iterator[tuple[str, str]]:
    connections, reserves = tables(settings, "connection"), tables(settings, "reserve")
    priced = [each.name for each in connections.values() if each.price is not None]
    for key in tables(settings, "energy", "day_ahead", "auction"):
        if connections and len(priced) == len(connections):
            yield f"{key}.price", "every connection has prices of its own"
    assets = tables(settings, "storage", "generator", "load")
    for key, connection in connections.items():
        if not any(map(connection.serves, assets.values())):
            yield key, "nothing stands behind it"
    if settings.model.exclusive and not settings.energy and not priced:
        yield "model.exclusive", "the case has no energy market"
    lasting = [each.duration_h for each in (*reserves.values(), settings.regulation) if each]
    held = settings.capacity and settings.capacity.hold_h
    if settings.model.duration_check == "both" and not any(lasting) and not held:
        yield "model.duration_check", "no product has a duration_h"
    for key, reserve in reserves.items():
        if reserve.activation_price is not None and not reserve.deployed:
            yield f"{key}.activation_price", "deployed = 0"


def _offers(settings: Settings) -> Iterator[tuple[str, str]]:
    energy, ahead = settings.energy, tables(settings, "day_ahead", "auction")
    for key, product in tables(settings, "energy", "regulation", "reserve", "auction").items():
        names = ["gate", "published", "offer_prices", *LOTS, "shortfall_price"]
        why = "the product is not committed"
        if key in ahead:
            names, why = ["published", "offer_prices"], "the auction has no gate"
        elif not getattr(product, "deviate", True):
            names.remove("shortfall_price")
        for name in names * (product.due(0) is None):
            if getattr(product, name, None):
                yield f"{key}.{name}", why
    for key, product in ahead.items():
        if product.shortfall_price and (not energy or energy.deviate):
            yield f"{key}.shortfall_price", "a unit may deviate from its position"
    if energy and energy.position == "meter" and not _sells_its_plant(settings):
        yield "energy.position", "there is no generator or load, or no market to trade it ahead in"


def _sells_its_plant(settings: Settings) -> bool:
    at_meter = settings.energy and settings.energy.position == "meter"
    ahead = with_own_markets(settings).day_ahead or settings.auction
    return bool(at_meter and ahead and (settings.generator or settings.load))


def lots_ignored(case: Any) -> list[str]:
    """The warning of a solve, if the case states lots. Those that its rules supply get none."""
    lots = ((key, part, name) for key, part in case.products.items() for name in LOTS)
    keys = [f"{k}.{n}" for k, part, n in lots if n in part.model_fields_set and getattr(part, n)]
    text = f"A solve ignores {', '.join(keys)}. Bids, plans and backtests are rounded to them."
    return [text] * bool(keys)


def unpriced(settings: Settings) -> Iterator[str]:
    """A warning for each generator or load whose energy is not paid for, or not as its own."""
    if _sells_its_plant(settings):
        yield (
            "energy.position: the plant without storage trades nothing ahead. So what the "
            "generators and loads gain by that is counted in what the storage adds."
        )
    priced = [c for c in tables(settings, "connection").values() if c.price is not None]
    own = {f"{k}.auxiliary_mw": u for k, u in tables(settings, "storage").items() if u.auxiliary_mw}
    for key, asset in (tables(settings, "generator", "load") | own).items():
        billed = at_connection(asset.connection, tables(settings, "tariff"))
        if not (settings.energy or billed or any(c.serves(asset) for c in priced)):
            yield f"{key}: its energy has no price. Add [energy], or give its connection a price."


def _finance(terms: Finance) -> Iterator[tuple[str, str]]:
    if terms.down_payment == 1:
        why = "down_payment = 1 leaves nothing to borrow"
        yield from _if_set(terms, why, "finance_rate", "loan_years")
    if not terms.tax_rate:
        yield from _if_set(terms, "there is no tax_rate", "depreciation", "carry_losses")
    if not terms.cycle_life:
        yield from _if_set(terms, "there is no cycle_life", "depth_exponent")
    if not terms.fades:
        why = "there is no cycle_life or calendar_fade"
        yield from _if_set(terms, why, "end_of_life", "augment_below")
    if not terms.augment_below:
        yield from _if_set(terms, "there is no augment_below", "augmentation_cost_per_mwh")


def _generating(table: Scenarios, inputs: Inputs) -> Iterator[tuple[str, str]]:
    if inputs.generator is None:
        if table.probabilities is None:
            yield "[scenarios]", "it has neither count nor probabilities"
        return
    varied = inputs.generator.keys
    for key in table.vary or ():
        if key not in varied:
            why = "it is one number" if key in inputs.series else "the case has no such series"
            yield f"scenarios.vary: {key!r}", why
    if all(kind(key) == "signal" for key in varied):
        yield from _if_set(table, "no price varies", "error", "full_error_h", "autocorrelation")
    if not any(kind(key).endswith("price") for key in varied):
        yield from _if_set(table, "no price varies", "patterns", "days_per_pattern")


def _if_set(table: Table, why: str, *keys: str) -> Iterator[tuple[str, str]]:
    """Each of these keys that departs from its default, with `why` it has no effect."""
    for key in keys:
        if getattr(table, key) != type(table).model_fields[key].default:
            yield f"{type(table).__name__.lower()}.{key}", why
