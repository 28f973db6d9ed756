"""The folder `actors/` beside this package, under a name that a user's `actors.py` cannot hide."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from actors import *  # noqa: F403
else:
    spec = spec_from_file_location(__name__, Path(__file__).parents[1] / "actors" / "__init__.py")
    sys.modules[__name__] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules[__name__])
