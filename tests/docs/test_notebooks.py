import runpy
import sys
from pathlib import Path

import nbformat
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
runner = runpy.run_path(str(ROOT / "docs" / "run_notebooks.py"))
SMALL = {"jobs": 900, "repeats": 1, "machines": [2, 8], "delays": [16, 64], "costs": [0, 16]}
each_notebook = pytest.mark.parametrize("path", runner["NOTEBOOKS"], ids=lambda path: path.stem)


def kinds_of_output(notebook):
    return [
        {kind for output in cell.outputs for kind in output.get("data", [output.output_type])}
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@each_notebook
def test_a_notebook_runs_at_a_small_size_and_shows_what_is_stored(path):
    fresh = runner["execute"](path, **SMALL)
    assert any("image/png" in kinds for kinds in kinds_of_output(fresh))
    assert kinds_of_output(fresh) == kinds_of_output(nbformat.read(path, as_version=4))


def test_stored_output_names_no_folder_of_this_machine():
    text = f'File "{sys.prefix}/lib/a.py", called from {ROOT}/commsched/b.py'
    assert (
        runner["without_paths"](text) == 'File "<python>/lib/a.py", called from ../commsched/b.py'
    )
