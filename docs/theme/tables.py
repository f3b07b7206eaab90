"""A MkDocs hook that drops the backslash which GitHub needs before a bar in a table's code."""

import re


def on_page_content(content: str, **_: object) -> str:
    return re.sub(r"<td>.*?</td>", lambda cell: cell[0].replace("\\|", "|"), content)
