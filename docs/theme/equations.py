"""A MkDocs hook that turns TeX into MathML, which browsers draw with no script and no download."""

import html
import re

from latex2mathml.converter import convert

_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_page_content(content: str, **_: object) -> str:
    return _EQUATION.sub(_as_mathml, content)


def _as_mathml(found: re.Match[str]) -> str:
    tag, tex = found[1], html.unescape(found[2])
    mathml = convert(tex, display="block" if tag == "div" else "inline")
    if "\\" in mathml:
        raise ValueError(f"the equation {tex!r} has a command that latex2mathml does not know")
    # TeX's brackets keep their size unless they follow \left or \right. MathML's stretch unless told not to.
    mathml = re.sub(r"<mo>(&#x000(?:28|29|2F|5B|5D|7C);)</mo>", r'<mo stretchy="false">\1</mo>', mathml)
    mathml = re.sub(r"<m[io]>(~|&#x0007E;|&#x0223C;)</m[io]>", "<mo>&#x0223C;</mo>", mathml)  # \sim is a relation
    return f'<{tag} class="equation">{mathml}</{tag}>'
