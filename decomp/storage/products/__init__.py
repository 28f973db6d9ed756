"""What a unit can sell. Each module has one product's keys, constraints, revenue and results."""

from typing import get_args

from decomp.inputs.fields import Table
from decomp.storage.market import Product
from decomp.storage.products.capacity import Capacity
from decomp.storage.products.energy import Energy
from decomp.storage.products.regulation import Regulation
from decomp.storage.products.reserve import Reserve


class Products(Table):
    """The list of products, each under the name of its table in a case file."""

    energy: Energy | None = None
    regulation: Regulation | None = None
    reserve: Reserve | None = None
    capacity: Capacity | None = None


PRODUCTS: dict[str, type[Product]] = {
    name: get_args(field.annotation)[0] for name, field in Products.model_fields.items()
}
