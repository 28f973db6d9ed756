"""The compiled interior-point kernel. Only this package imports Numba, and only when it is used."""

from functools import cache
from importlib.util import find_spec


@cache
def is_available() -> bool:
    return find_spec("numba") is not None
