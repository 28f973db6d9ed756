"""A case: validated settings, and every series on one time grid."""

from decomp.storage.assets import Site, Storage
from decomp.storage.case.case import Case
from decomp.storage.case.file import load_case

__all__ = ["Case", "Site", "Storage", "load_case"]
