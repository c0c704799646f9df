"""The examples, and the code blocks of the README and docs, run as written."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, command):
    """A block whose first line is `# name.ext` is saved as that file for the blocks after it."""
    shutil.copytree(ROOT / "examples", "examples")
    text, names = page.read_text(), {}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(block, str(page), "exec"), names)
        elif language == "toml":
            Path(block.split()[1]).write_text(block)
        elif language == "sh":
            for line in re.findall(r"^arc (.*)", block, re.MULTILINE):
                result = command(*shlex.split(line, comments=True))
                assert result.status == 0, result.err
    for target in re.findall(r"\]\(([\w./-]+\.\w+)[)#]", text):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_script(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "file", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name
)
def test_design_file(file, command):
    """Each design file names the command that runs it."""
    name = re.search(r"Run with: arc (\w+)", file.read_text())[1]
    result = command(name, file)
    assert result.status == 0, result.err
