"""A report's parts, and how they are set as text, HTML and LaTeX."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass, field

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # After a line break, LaTeX would read these two as its arguments.
        "*": "{*}",
    }
)


def number(value: float) -> str:
    """Four significant digits, whatever the variable's units."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}"


def pvalue(p: float) -> str:
    return "<0.0001" if p < 1e-4 else f"{p:.4f}"


@dataclass(frozen=True, repr=False)
class Summary:
    """A report. It prints as text, and shows as HTML in a notebook."""

    title: str
    above: dict[str, str]
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    legend: str = ""
    below: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def as_text(self) -> str:
        """The report as plain text."""
        indent = max(map(len, self.above | self.below)) + 2
        blocks = [[self.title], [f"{name:<{indent}}{value}" for name, value in self.above.items()]]
        if self.rows:
            table = [self.header, *self.rows]
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            sides = ["<", *">" * (len(widths) - 2), "<"]
            lines = [
                "  ".join(
                    f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True)
                ).rstrip()
                for row in table
            ]
            blocks.append([*lines, self.legend] if self.legend else lines)
        blocks.append([f"{name:<{indent}}{value}" for name, value in self.below.items()])
        blocks.append([textwrap.fill(note, 88, subsequent_indent="  ") for note in self._notes()])
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def as_html(self) -> str:
        """The report as an HTML fragment."""

        def row(cells: list[str], tag: str = "td", side: str = "right") -> str:
            first, *others = map(html.escape, cells)
            rest = "".join(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for cell in others)
            return f'<tr><th style="text-align:left">{first}</th>{rest}</tr>'

        def facts(pairs: dict[str, str]) -> str:
            lines = "".join(row([*pair], side="left") for pair in pairs.items())
            return f"<table>{lines}</table>" if pairs else ""

        parts = [f"<p><b>{html.escape(self.title)}</b></p>", facts(self.above)]
        if self.rows:
            body = "".join(map(row, self.rows))
            parts.append(
                f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
            )
        if self.rows and self.legend:
            parts.append(f"<p><small>{html.escape(self.legend)}</small></p>")
        parts.append(facts(self.below))
        parts += [f"<p>{html.escape(note)}</p>" for note in self._notes()]
        return "<div>" + "\n".join(parts) + "</div>"

    def as_latex(self) -> str:
        """The report as a LaTeX tabular, which needs no package."""
        columns = max(len(self.header), 2)

        def row(cells: list[str]) -> str:
            return " & ".join(cell.translate(_LATEX) for cell in cells) + r" \\"

        def span(count: int, text: str, width: float) -> str:
            cell = rf"\multicolumn{{{count}}}{{p{{{width}\linewidth}}}}"
            return rf"{cell}{{\raggedright {text.translate(_LATEX)}}} \\"

        def facts(pairs: dict[str, str]) -> list[str]:
            return [
                f"{k.translate(_LATEX)} & {span(columns - 1, v, 0.65)}" for k, v in pairs.items()
            ]

        notes = [self.legend, *self._notes()] if self.rows and self.legend else self._notes()
        blocks = [
            [span(columns, self.title, 0.9)],
            facts(self.above),
            [row(self.header)] if self.rows else [],
            [row(cells) for cells in self.rows],
            facts(self.below),
            [span(columns, note, 0.9) for note in notes],
        ]
        body = [line for block in blocks if block for line in (*block, r"\hline")]
        start = rf"\begin{{tabular}}{{l{'r' * (columns - 2)}l}}"
        return "\n".join([start, r"\hline", *body, r"\end{tabular}"])

    def _notes(self) -> list[str]:
        return [f"Note: {remark}." for remark in self.remarks]

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
