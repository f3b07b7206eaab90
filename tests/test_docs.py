import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.long
def test_the_model_in_the_manual_runs_and_recovers_its_truth():
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/writing-a-model.md").read_text(), re.S)), names)
    rate = names["fit"].summary().loc["rate"]
    assert abs(rate["mean"] - 0.1) < 4 * rate["sd"]
    assert not names["fit"].warnings


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text())]
    assert links
    assert not [link for page, link in links if not (page.parent / link).exists()]
