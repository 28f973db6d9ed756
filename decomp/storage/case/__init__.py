"""A case: validated settings, and every series on one time grid."""

from decomp.storage.case.case import Case
from decomp.storage.case.file import load_case
from decomp.storage.case.schema import Site, Storage

__all__ = ["Case", "Site", "Storage", "load_case"]
