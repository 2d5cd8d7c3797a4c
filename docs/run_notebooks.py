"""Run the notebooks of this folder again, and store their output in them."""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

DOCS = Path(__file__).resolve().parent
NOTEBOOKS = sorted(DOCS.glob("*.ipynb"))


def execute(path: Path, **parameters: object) -> nbformat.NotebookNode:
    """The notebook with new output. `parameters` override those of its cell of that tag."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source += "".join(f"\n{name} = {value!r}" for name, value in parameters.items())
    # The notebooks use this checkout, and draw inline whatever the caller's backend is.
    environment = {**os.environ, "PYTHONPATH": str(DOCS.parent), "MPLBACKEND": "inline"}
    with TemporaryDirectory() as folder:
        local_socket = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
        config = Config({"KernelManager": local_socket})
        client = NotebookClient(notebook, config=config, record_timing=False, coalesce_streams=True)
        client.execute(cwd=str(DOCS), env=environment)
    notebook.metadata.pop("language_info", None)
    for cell in notebook.cells:
        if "outputs" in cell:  # warnings and the notice of compiling name this machine's files
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def without_paths(text: str) -> str:
    for folder, stand_in in ((sys.prefix, "<python>"), (DOCS.parent, ".."), (Path.home(), "~")):
        if len(Path(folder).parts) > 1:
            text = text.replace(f"{folder}{os.sep}", f"{stand_in}/")
    return text


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=NOTEBOOKS, help="default: all")
    for path in parser.parse_args().notebooks:
        print(path.name, flush=True)
        path.write_text(without_paths(nbformat.writes(execute(path))) + "\n", encoding="utf-8")
