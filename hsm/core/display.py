"""Show results, and names from a user's file, as text: on a terminal and in a notebook."""

from __future__ import annotations

import html
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 30, 20
_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")
# Jupyter would otherwise read the text between two dollar signs as mathematics.
_PLAIN = "tex2jax_ignore mathjax_ignore"


def printable(text: str, keep: str = "") -> str:
    """Spell out, as Python does, the codes that could drive a terminal or reorder other text, but those to `keep`."""
    return text if text.isprintable() else "".join(repr(c)[1:-1] if _is_code(c) and c not in keep else c for c in text)


def as_html(
    title: str,
    table: pd.DataFrame | None = None,
    *,
    index: bool = True,
    notes: Iterable[str] = (),
    warnings: Iterable[str] = (),
) -> str:
    """What a result's `_repr_html_` gives. All text is escaped, and a long table shows only its two ends."""
    parts = [f"<p><b>{_escaped(title)}</b></p>"]
    if table is not None and len(table):
        size = {"max_rows": _MOST_ROWS, "max_cols": _MOST_COLUMNS, "show_dimensions": "truncate"}
        parts.append(printable(table.to_html(index=index, border=0, float_format=_figure, **size), keep="\n"))
    parts += [f"<p>Note: {_escaped(note)}</p>" for note in notes]
    parts += [f"<p><b>Warning:</b> {_escaped(warning)}</p>" for warning in warnings]
    return f'<div class="{_PLAIN}">{"".join(parts)}</div>'


def _is_code(character: str) -> bool:
    kind = unicodedata.category(character)
    return kind in ("Cc", "Cs", "Zl", "Zp") or unicodedata.bidirectional(character) in _REORDERING


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"
