"""Run the full calibration: `make calibrate`, or `python tests/calibration/run.py [REPLICATES] [CASE]`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support import calibration

replicates = int(sys.argv[1]) if sys.argv[1:] else 200
passed = True
for name in sys.argv[2:] or ["UnitRates", "RisingHazard"]:
    p_values, coverage, error = calibration.calibrate(getattr(calibration, name), replicates)
    print(f"{name}, {replicates} replicates: 90% intervals cover {coverage:.1%} ± {error:.1%} of remaining lives")
    print("  p-values of uniform ranks:", ", ".join(f"{key} {p:.3f}" for key, p in p_values.items()), flush=True)
    passed &= 0.86 <= coverage <= 0.94 and min(p_values.values()) > 0.01 / len(p_values)
sys.exit(0 if passed else 1)
