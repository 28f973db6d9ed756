"""Move every price and coefficient of a block in its last bits, as another machine might.

`make test-rounding` puts this folder on PYTHONPATH, so that workers and commands do the same.
"""

import sys
from dataclasses import replace
from importlib.machinery import PathFinder


def nudged(values):
    """Equal numbers move alike, so that a run can still be repeated."""
    return values * (1 + (values.view("u8") % 7 - 3.0) * 2.0**-52)


def perturb(module):
    build = module.Joined.__init__

    def perturbed(self, *arguments):
        build(self, *arguments)
        self.program.A.data[:] = nudged(self.program.A.data)
        self.program = replace(self.program, c=nudged(self.program.c))

    module.Joined.__init__ = perturbed


class AfterImport:
    def find_spec(self, name, path, target=None):
        if not (name.startswith("decomp.") and name.endswith(".join")):
            return None
        spec = PathFinder.find_spec(name, path)
        load = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (load(module), perturb(module))
        return spec


sys.meta_path.insert(0, AfterImport())
