"""Fill a template, and write the page."""

from __future__ import annotations

import os
from typing import Any

import jinja2

import hsm
from hsm.core.arviz_versions import how_to_read_ranks
from hsm.core.display import printable
from hsm.files.atomic import replacing
from hsm.report import wording


def write_page(path: str | os.PathLike[str], template: str, **content: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hsm.report"), autoescape=True, undefined=jinja2.StrictUndefined, finalize=_shown
    )
    for phrase in (wording.counted, wording.listed, wording.number, wording.percent, wording.sentence):
        environment.filters[phrase.__name__] = phrase
    page = environment.get_template(template).render(version=hsm.__version__, ranks=how_to_read_ranks, **content)
    with replacing(path) as draft:
        draft.write_text(page.lstrip(), encoding="utf-8", errors="replace")


def _shown(value: Any) -> Any:
    """Escaping leaves control codes in, and one in a name could turn the figures after it around."""
    return printable(value, keep="\n") if isinstance(value, str) and not hasattr(value, "__html__") else value
