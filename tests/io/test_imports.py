"""No files of `io/` import each other in a circle, not even late, inside a function."""

from graphlib import TopologicalSorter

import grimp


def test_the_files_can_be_put_in_order():
    graph = grimp.build_graph("ssvep_fast", cache_dir=None)
    modules = graph.find_descendants("ssvep_fast.io")
    imports = {module: graph.find_modules_directly_imported_by(module) for module in modules}
    # This import is a late one, so those are seen.
    assert "ssvep_fast.io.eeg._photodiode" in imports["ssvep_fast.io.eeg._open"]
    TopologicalSorter(imports).prepare()  # raises, and names the circle
