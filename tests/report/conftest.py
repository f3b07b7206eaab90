"""Fits and pages that the report's tests share. All but two fits assume their parameters, which needs no sampling."""

import warnings
from dataclasses import dataclass, field
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hsm

TRUTH = {"rate": 1.0, "diffusion": 0.3, "noise": 0.1}


@dataclass
class Page(HTMLParser):
    """A report as a reader meets it."""

    path: Path
    tags: list = field(default_factory=list)
    text: str = ""

    def __post_init__(self):
        super().__init__()
        self.source = self.path.read_text(encoding="utf-8")
        self.feed(self.source[self.source.index("<body>") :])
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.text += " " * (tag in ("td", "th"))

    def handle_data(self, data):
        self.text += data

    @property
    def pictures(self):
        return [attributes["alt"] for tag, attributes in self.tags if tag == "img"]

    @property
    def sections(self):
        return [attributes["id"] for tag, attributes in self.tags if tag == "section"]


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Write a report and read it back. Any warning but hsm's own is an error, and so is a stray NaN."""

    def write(fits, **options):
        path = tmp_path_factory.mktemp("report") / "report.html"
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", hsm.HsmWarning)
            hsm.report.write_report(fits, path, **options)
        page = Page(path)
        assert not {"nan", "inf", "undefined", "infinite"} & {
            word.strip("().,%-") for word in page.text.lower().split()
        }
        return page

    return write


@pytest.fixture(scope="session")
def fleet():
    """Six units of a Wiener process that fails at 10. Unit "f" has failed, and "e" runs on past the threshold."""
    rng = np.random.default_rng(0)
    frames = []
    for name, age in zip(["a", "b", "<b>$c^$", "d", "e", "f"], [3, 8, 5, 1, 13, 10], strict=True):
        time = np.linspace(0, age, 12)
        wear = np.cumsum(rng.normal(np.diff(time, prepend=0), 0.3 * np.sqrt(np.diff(time, prepend=0))))
        readings = np.where(np.arange(12) == 4, np.nan, rng.normal(wear, 0.1))
        frames.append(pd.DataFrame({"unit": name, "time": time, "$wear^$ <i>": readings, "failed": name == "f"}))
    return hsm.Fleet.from_frame(pd.concat(frames), value="$wear^$ <i>")


@pytest.fixture(scope="session")
def assumed(fleet):
    return hsm.assume(hsm.models.wiener(threshold=10.0), fleet, TRUTH)


@pytest.fixture(scope="session")
def sampled(fleet):
    """Too short to converge."""
    with pytest.warns(hsm.HsmWarning, match="not converged"):
        return hsm.fit(hsm.models.wiener(threshold=10.0), fleet, chains=2, draws=80, warmup=100)


@pytest.fixture(scope="session")
def optimised(fleet):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hsm.HsmWarning)
        return hsm.fit(hsm.models.wiener(threshold=10.0), fleet, method="map")


@pytest.fixture(scope="session")
def page(write, sampled):
    return write({"only": sampled})
