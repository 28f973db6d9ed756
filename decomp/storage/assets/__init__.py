"""The equipment of a plant. Each module has its keys, its physics, its costs and its results."""

from typing import Annotated

from decomp.inputs.fields import Table, one_or_several, table_class
from decomp.storage.assets.connection import Connection
from decomp.storage.assets.generator import Generator
from decomp.storage.assets.load import Load
from decomp.storage.assets.site import Site
from decomp.storage.assets.tariff import Tariff
from decomp.storage.assets.unit import Storage
from decomp.storage.market import Part


class Plant(Table):
    """What stands beside the storage, in the order in which it is entered."""

    connection: (
        Annotated[Connection | tuple[Connection, ...], one_or_several(Connection)] | None
    ) = None
    generator: Annotated[Generator | tuple[Generator, ...], one_or_several(Generator)] | None = None
    load: Annotated[Load | tuple[Load, ...], one_or_several(Load)] | None = None
    tariff: Annotated[Tariff | tuple[Tariff, ...], one_or_several(Tariff)] | None = None


PLANT: dict[str, type[Part]] = {
    name: table_class(field.annotation) for name, field in Plant.model_fields.items()
}
ASSETS: tuple[type[Part], ...] = (Storage, Site, *PLANT.values())
