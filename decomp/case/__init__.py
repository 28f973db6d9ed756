"""A case: validated settings, and every series on one time grid."""

from decomp.case.case import Case
from decomp.case.file import load_case
from decomp.case.schema import Site, Storage

__all__ = ["Case", "Site", "Storage", "load_case"]
