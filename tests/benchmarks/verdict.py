"""How every benchmark ends."""

import sys

_MOST_ERRORS = 4


def require(checks):
    """Print each claim and whether it holds, and exit with 1 unless they all do."""
    for claim, holds in checks.items():
        print(f"{'ok' if holds else 'MISSED':>6}  {claim}", flush=True)
    if not all(checks.values()):
        sys.exit(1)


def conclude(checks):
    require(checks)
    sys.exit(0)


def agreement(what, ours, theirs):
    """The check that two estimates agree. Each is a value and its Monte Carlo variance."""
    apart = abs(ours[0] - theirs[0]) / (ours[1] + theirs[1]) ** 0.5
    claim = f"{what}: {ours[0]:.6g} and {theirs[0]:.6g} are {apart:.1f} standard errors apart"
    return {f"{claim}; the limit is {_MOST_ERRORS}": apart <= _MOST_ERRORS}


def speed(against, ratio, target):
    return {f"{ratio:.3g} times as fast as {against}; the target is {target}": ratio >= target}
