"""HTML for notebooks. All text is escaped here, as a table's file may come from anyone."""

from collections.abc import Iterable, Sequence
from html import escape

GAP = "…"


def abridged(count: int, most: int) -> list[int | None]:
    """The indices to show of so many rows: all, or those at each end with None between."""
    if count <= most:
        return [*range(count)]
    return [*range(most // 2), None, *range(count - most // 2, count)]


def html_table(
    title: str, note: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> str:
    """A title and a note, above a table."""

    def row(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"

    # The classes keep a notebook from taking two dollar signs for an equation.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(title)}</strong><br>{escape(note)}</p>"
        f'<table class="dataframe"><thead>{row(header, "th")}</thead>'
        f"<tbody>{''.join(row(cells, 'td') for cells in rows)}</tbody></table></div>"
    )
