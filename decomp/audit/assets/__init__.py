"""What limits the sum of the products."""

from decomp.audit.assets.site import Site
from decomp.audit.assets.unit import Unit

ASSETS = (Unit, Site)
