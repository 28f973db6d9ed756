"""The import contracts compare siblings, so they miss a circle through a package's `__init__`."""

from graphlib import TopologicalSorter

import pytest


def test_no_module_imports_itself_through_others():
    graph = pytest.importorskip("grimp").build_graph("decomp", "actors", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    # A circle raises CycleError, which lists its modules.
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)
