"""The manual's schemes load, and its Python examples run."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot

from stochpop.formats.reader import read_scheme

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"```(toml|python)\n(.*?)```", text, re.DOTALL):
        if language == "toml":
            assert read_scheme(code, page.name).steps
        else:
            exec(code, names)
    pyplot.close("all")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
