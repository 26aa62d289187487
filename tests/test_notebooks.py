import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))


def test_the_course_is_there():
    assert len(NOTEBOOKS) == 6


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_and_its_solutions_run(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code), "commit it with its outputs"
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    solutions = re.findall(r"```python\n(.*?)```", prose, re.DOTALL)
    assert len(solutions) in (2, 3)
    notebook.cells += map(nbformat.v4.new_code_cell, solutions)
    assert not re.search(r"(derive|lmm_moments)\.\w+ import", "\n".join(x.source for x in code))
    NotebookClient(notebook, timeout=180, resources={"metadata": {"path": tmp_path}}).execute()
