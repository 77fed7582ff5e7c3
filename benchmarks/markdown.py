"""Tables that read well in a terminal and can be pasted into the docs."""

from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The first ``text_columns`` are aligned left and the rest right."""
    lines = [[cell.replace("|", r"\|") for cell in row] for row in (headings, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * (w - 1) + ("-" if n < text_columns else ":") for n, w in enumerate(widths)])

    def line(cells: list[str]) -> str:
        padded = (
            cell.ljust(widths[number]) if number < text_columns else cell.rjust(widths[number])
            for number, cell in enumerate(cells)
        )
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, lines))
