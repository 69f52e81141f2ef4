"""Writes measured tables into the manual, each between <!-- SCRIPT: NAME --> and <!-- end -->."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).parents[1]


def write(script: str, blocks: Mapping[str, str]) -> None:
    """Fills the places that name this script's file. Two scripts may give their tables one name."""
    place = rf"(<!-- bench/{Path(script).name}: ([\w-]+) -->\n).*?(<!-- end -->)"

    def filled(found: re.Match[str]) -> str:
        return f"{found[1]}\n{blocks[found[2]]}\n\n{found[3]}" if found[2] in blocks else found[0]

    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        text = re.sub(place, filled, page.read_text(encoding="utf-8"), flags=re.DOTALL)
        page.write_text(text, encoding="utf-8")
