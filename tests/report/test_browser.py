"""The report in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

FLAGS = """
    --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update
    --disable-sync
"""
PHONE_WIDTH = 360

# The report runs no script, so a page around it does the measuring.
PROBE = """<!doctype html><iframe style="width: {width}px; border: 0" srcdoc="{report}"></iframe><pre></pre><script>
onload = () => {{
  const page = frames[0].document;
  document.querySelector("pre").textContent = JSON.stringify({{
    loaded: [...page.images].map(image => image.complete && image.naturalWidth > 0 && image.clientWidth > 200),
    styled: frames[0].getComputedStyle(page.querySelector(".badge")).display,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    heading: page.querySelector("h1").innerText,
  }});
}};
</script>"""


@pytest.fixture
def chromium(tmp_path):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on PATH")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return [program, *FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * as_root]


def test_the_page_renders_on_a_phone_with_every_image(chromium, page, tmp_path):
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE.format(width=PHONE_WIDTH, report=html.escape(page.source)), encoding="utf-8-sig")
    shown = subprocess.run([*chromium, "--dump-dom", probe.as_uri()], capture_output=True, timeout=120, check=True)
    assert json.loads(re.findall(rb"<pre>(.*?)</pre>", shown.stdout)[-1]) == {
        "loaded": [True] * len(page.pictures),
        "styled": "inline-block",
        "overflow": 0,
        "heading": "Remaining life of 6 units",
    }


def test_nothing_refers_to_the_network_or_runs(page):
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page.source)
    assert len(addresses) > 20
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert not re.search(r"<script|url\(|@import|https?:", page.source)
