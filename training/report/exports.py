"""A summary as Markdown and as LaTeX. Names are the user's, so all text is escaped."""

import re

from training.evaluation.records import FORMAT_VERSION
from training.report.cells import board_table, legend
from training.report.tables import policies_table, sections
from training.report.text import TextTable
from training.report.verdict import METHOD, cautions, verdict
from training.scoring.board import scoreboard
from training.scoring.summary import Summary

_MARKDOWN_SPECIAL = re.compile(r"[\\`*_|&$~#@]|<(?! )|\](?=[(\[:])")
_LATEX = str.maketrans(
    {special: f"\\{special}" for special in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # After a row's end, these two would be read as its options.
        "*": "{*}",
        "−": "$-$",
        "–": "--",
        "²": "$^2$",
        "³": "$^3$",
        "µ": r"$\mu$",
    }
)


def markdown(summary: Summary) -> str:
    parts = [
        f"<!-- lanefree bench, format version {FORMAT_VERSION} -->",
        f"# Benchmark: {_markdown(summary.suite)}",
        _markdown(verdict(summary).headline),
        _markdown_table(board_table(summary, scoreboard(summary)), "##"),
        _markdown(legend()),
        *(f"**Note:** {_markdown(caution)}" for caution in cautions(summary)),
        "## How it was measured",
        METHOD,
        _markdown_table(policies_table(summary), "###"),
    ]
    for section in sections(summary):
        parts += [f"## {_markdown(section.title)}", _markdown(section.note)]
        parts += [_markdown_table(table, "###") for table in section.tables]
    return "\n\n".join(parts) + "\n"


def latex(summary: Summary) -> str:
    parts = [
        f"% lanefree bench, format version {FORMAT_VERSION}. Needs booktabs and graphicx.",
        _latex_table(board_table(summary, scoreboard(summary)), f"{summary.suite}. {legend()}"),
        _latex_table(policies_table(summary), f"What each policy could see. {METHOD}"),
    ]
    for section in sections(summary):
        context = f"{section.title}. Suite {summary.suite}. {section.note}"
        parts += [_latex_table(table, f"{table.title}. {context}") for table in section.tables]
    return "\n\n".join(parts) + "\n"


def _markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))


def _markdown_table(table: TextTable, level: str) -> str:
    rule = [":--"] * table.labels + ["--:"] * (len(table.header) - table.labels)
    header, *rows = ([*map(_markdown, row)] for row in (table.header, *table.rows))
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    return "\n".join([f"{level} {table.title}", "", *lines])


def _latex(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX)


def _latex_table(table: TextTable, caption: str) -> str:
    alignment = "l" * table.labels + "r" * (len(table.header) - table.labels)
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (table.header, *table.rows))
    return "\n".join(
        [
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{_latex(caption)}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            header,
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table*}",
        ]
    )
