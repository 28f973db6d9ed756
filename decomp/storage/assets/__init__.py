"""The equipment of a plant. Each module has its keys, its physics, its costs and its results."""

from decomp.storage.assets.site import Site
from decomp.storage.assets.unit import Storage
from decomp.storage.market import Part

ASSETS: tuple[type[Part], ...] = (Storage, Site)
