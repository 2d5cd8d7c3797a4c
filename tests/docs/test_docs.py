"""Every `python` and `sh` block of the README and the docs runs, and every link leads somewhere."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot as plt

from commsched._cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def marks(page, language):
    starts_dask = any("Client(" in block for block in blocks(page, language))
    return [pytest.mark.slow] * starts_dask


EXAMPLES = [
    pytest.param(page, language, id=f"{page.name}-{language}", marks=marks(page, language))
    for page in PAGES
    for language in ("python", "sh")
    if blocks(page, language)
]


def plain_commands(script):
    """The arguments of each line, or None if any line needs a shell."""
    lines = [re.sub(r"(^|\s)#.*", "", line) for line in script.replace("\\\n", " ").splitlines()]
    lines = [line for line in lines if line.strip()]
    if all(re.fullmatch(r"commsched( +[\w./,=-]+)+ *", line) for line in lines):
        return [line.split()[1:] for line in lines]
    return None


@pytest.mark.parametrize(("page", "language"), EXAMPLES)
def test_examples_run(page, language, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    script, interpreter = "\n".join(blocks(page, language)), [sys.executable]
    # In this process where possible, which saves a second or two each time.
    monkeypatch.chdir(tmp_path)
    if language == "sh" and (commands := plain_commands(script)):
        for arguments in commands:
            assert main(arguments) == 0, arguments
        return
    if language == "python" and "__main__" not in script:
        Path("example.py").write_text(script)
        plt.switch_backend("Agg")
        runpy.run_path("example.py")
        plt.close("all")
        return
    if language == "sh":
        program = f'commsched() {{ {shlex.quote(sys.executable)} -m commsched "$@"; }}\n'
        script, interpreter = program + script, ["bash", "-e", "-o", "pipefail"]
    (tmp_path / "example").write_text(script)
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg"}
    done = subprocess.run(
        [*interpreter, "example"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
