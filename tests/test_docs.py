"""Runs every Python block of the manual, and its commands. A console block shows what they print."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from relcsp.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.filterwarnings("ignore::relcsp.Note")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_lead_somewhere(page, tmp_path, monkeypatch, capsys):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text):
        assert (page.parent / link).exists(), link
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"^```(python|sh|console)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        for line in re.findall(r"^relcsp (.*)", block, re.M) if language == "sh" else ():
            assert main(shlex.split(line, comments=True)) == 0, (line, capsys.readouterr().err)
        for line, file in re.findall(r"^\$ echo '(.*)' >> (\S+)$", block, re.M):
            with open(file, "a", encoding="utf-8") as settings:
                settings.write(f"{line}\n")
        for line, shown in re.findall(r"^\$ relcsp (.*)\n((?:[^$\n].*\n|\n)*)", block, re.M):
            capsys.readouterr()
            main(shlex.split(line, comments=True))
            printed = capsys.readouterr()
            assert_shows(shown, printed.err + printed.out)


def assert_shows(shown, printed):
    """Spacing aside. Three dots stand for anything."""
    parts = [re.escape(" ".join(part.split())) for part in shown.split("...")]
    assert re.fullmatch(".*".join(parts), " ".join(printed.split())), printed
