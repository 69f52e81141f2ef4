"""Runs the examples of the manual. To refresh the output and the pictures that it shows, run

python tests/manual.py
"""

import contextlib
import io
import os
import re
import shutil
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# Python code, and what it prints.
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.DOTALL)


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def printed_by(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, names)
    return output.getvalue()


def refreshed(text):
    """A page's examples build on each other, and on nothing else."""
    names = {}

    def with_output(example):
        lines = [line.rstrip() + "\n" for line in printed_by(example[1], names).splitlines()]
        output = f"\n```text\n{''.join(lines)}```\n" if lines else ""
        return f"```python\n{example[1]}```\n{output}"

    return EXAMPLE.sub(with_output, text)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in PAGES:
            page.write_text(refreshed(read(page)), encoding="utf-8")
        for picture in Path().glob("*.png"):
            shutil.copy(picture, ROOT / "docs/images")
        os.chdir(ROOT)
