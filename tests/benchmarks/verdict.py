"""How every benchmark ends."""

import sys


def conclude(checks):
    """Print each claim and whether it holds, and exit with 1 unless they all do."""
    for claim, holds in checks.items():
        print(f"{'ok' if holds else 'MISSED':>6}  {claim}")
    sys.exit(0 if all(checks.values()) else 1)
