"""From forecast to decision: when to replace a unit, when to warn of its end, and what that saves."""

from hsm.maintenance.alerts import WarningAgents, train_warnings
from hsm.maintenance.costs import Costs
from hsm.maintenance.decisions import decide
from hsm.maintenance.evaluation import evaluate
from hsm.maintenance.inspector import Inspector
from hsm.maintenance.lifetimes import Lifetimes
from hsm.maintenance.loading import load_policy, load_warnings
from hsm.maintenance.policy import POLICIES, Policy, train
from hsm.maintenance.study import Study, compare_policies

__all__ = [
    "POLICIES",
    "Costs",
    "Inspector",
    "Lifetimes",
    "Policy",
    "Study",
    "WarningAgents",
    "compare_policies",
    "decide",
    "evaluate",
    "load_policy",
    "load_warnings",
    "train",
    "train_warnings",
]
