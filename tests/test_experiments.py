"""Each experiment checks its own numbers. Here it runs at a small size."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent.parent / "experiments"


def verdicts(page):
    return re.findall(r"^\| [^|]+ \| (Yes|\*\*.*?\*\*) \|", page.read_text(encoding="utf-8"), re.M)


@pytest.mark.parametrize("name", ["demidova", "petrov", "seitkulova", "yermekbayeva", "agreement"])
def test_its_numbers_hold_and_its_page_is_current(name, tmp_path):
    command = [sys.executable, FOLDER / f"{name}.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert verdicts(tmp_path / f"{name}.md") == verdicts(FOLDER / f"{name}.md")
    for figure in (tmp_path / "figures").iterdir():
        assert (FOLDER / "figures" / figure.name).exists()
