import re
from pathlib import Path

import pytest

import hsm

ROOT = Path(__file__).parents[1]


@pytest.mark.long
@pytest.mark.parametrize(("page", "truth"), [("docs/writing-a-model.md", 0.1), ("README.md", 0.002)])
def test_the_code_of_a_page_runs_and_recovers_its_truth(page, truth, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("demo").mkdir()
    params = {"rate": 0.002, "scale": 0.1, "noise": 0.15}
    fleet = hsm.simulate(hsm.models.hidden_gamma(), params, times=range(0, 3000, 250))
    fleet.to_frame().to_csv("demo/fleet.csv", index=False)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)), names)
    rate = names["fit"].summary().loc["rate"]
    assert abs(rate["mean"] - truth) < 4 * rate["sd"]
    assert not names["fit"].warnings


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text())]
    assert links
    assert not [link for page, link in links if not (page.parent / link).exists()]
