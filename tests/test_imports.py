"""Import cycles stay small and local. The layers themselves are held by import-linter."""

import grimp
import numpy as np
from scipy.sparse.csgraph import connected_components

MOST_FILES = 4


def test_no_cycle_spans_two_packages_or_many_files():
    """The graph includes the imports inside functions and those for typing."""
    graph = grimp.build_graph("spectrakern", cache_dir=None)
    modules = sorted(graph.modules)
    imports = [np.isin(modules, list(graph.find_modules_directly_imported_by(m))) for m in modules]
    count, groups = connected_components(np.array(imports), connection="strong")
    for group in range(count):
        cycle = [module for module, own in zip(modules, groups, strict=True) if own == group]
        assert len(cycle) <= MOST_FILES, cycle
        assert len({module.rpartition(".")[0] for module in cycle}) == 1, cycle
