"""The size of the report on a large fleet, the time to write it, and the time that a browser takes to show it."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from verdict import conclude
from workload import TRUTH, as_fleet, parse_sizes, peak_gigabytes, simulate

import hsm

MOST_MB, MOST_SECONDS_TO_OPEN = 10, 2
FLAGS = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"


def seconds_to_show(program, page):
    """From the browser's start until it has drawn the first screen and quit. The least of three runs."""
    profile, picture = page.with_name("profile"), page.with_suffix(".png")
    command = [program, *FLAGS.split(), f"--user-data-dir={profile}", f"--screenshot={picture}"]
    command += [*["--no-sandbox"] * (os.geteuid() == 0), page.as_uri()]

    def once():
        began = time.perf_counter()
        subprocess.run(command, capture_output=True, timeout=120, check=True)
        return time.perf_counter() - began

    return min(once() for _ in range(3))


def main():
    sizes = parse_sizes(__doc__, units=10_000, readings=50)
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        sys.exit("Chromium is not on PATH")
    fleet = as_fleet(simulate(sizes.units, sizes.readings))
    began = time.perf_counter()
    fit = hsm.fit("wiener", fleet, threshold=2 * TRUTH["rate"] * sizes.readings, method="map")
    print(f"fitted {sizes.units:,} units of {sizes.readings} readings in {time.perf_counter() - began:.0f} s")
    with tempfile.TemporaryDirectory() as folder:
        report, blank = Path(folder, "report.html"), Path(folder, "blank.html")
        began = time.perf_counter()
        hsm.report.write_report(fit, report)
        gigabytes = peak_gigabytes(resource.RUSAGE_SELF)
        print(f"wrote the report in {time.perf_counter() - began:.0f} s, with a peak of {gigabytes:.2f} GB in all")
        blank.write_text("<!doctype html>")
        megabytes = report.stat().st_size / 1e6
        seconds = max(seconds_to_show(browser, report) - seconds_to_show(browser, blank), 0)
    opens = f"it opens in {seconds:.1f} s more than an empty page, of the {MOST_SECONDS_TO_OPEN} s allowed"
    conclude(
        {
            f"{megabytes:.2f} MB, {megabytes / MOST_MB:.2f} of the {MOST_MB} MB allowed": megabytes < MOST_MB,
            opens: seconds <= MOST_SECONDS_TO_OPEN,
        }
    )


if __name__ == "__main__":
    main()
