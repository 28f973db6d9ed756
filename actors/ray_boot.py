"""A script that starts a worker of the private Ray. Usage: ray_boot.py WORKER_SCRIPT [OPTION...]

Ray's own imports Ray, applies a runtime environment, and then starts Python all over again.
"""

import runpy
import sys

if __name__ == "__main__":
    from ray.util import serialization_addons

    # These import pydantic and Arrow to teach Ray their types, but a pool pickles for itself.
    serialization_addons.apply = lambda context: None
    sys.argv = [word for word in sys.argv[1:] if not word.startswith("--language=")]
    runpy.run_path(sys.argv[0], run_name="__main__")
