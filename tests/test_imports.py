"""No module imports itself by way of others, even inside a function or for its types.

`make lint` forbids circles between siblings. It cannot see one between a package's own
``__init__.py`` and a module inside that package.
"""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def test_there_are_no_import_circles():
    graph = grimp.build_graph("boards", "golden", "hdl", "ringfire", "sim", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "ringfire.cli.common" in imports["ringfire.cli"]
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))
