import numpyro
import numpyro.distributions as dist
import pytest
from support.checks import fleet_of
from support.wear import random_walk

import hsm
from hsm.core.program import Program

FLEET = fleet_of([1, 2], [0.1, 0.3])


def declaring(**changes):
    parts = {"start": lambda _: {"x": 0.0}, "advance": lambda x, _: x, "measure": lambda x, _: dist.Normal(x["x"])}
    return lambda fleet: hsm.state_space(fleet, **(parts | changes))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda fleet: None, "calls it 0 times"),
        (declaring(start=lambda _: 0.0), "`start` must return a dict"),
        (declaring(advance=lambda x, _: {"y": x["x"]}), r"`advance` gives \['y'\]"),
        (declaring(measure=lambda x, _: x["x"]), "must return a distribution"),
        (declaring(measure=lambda x, _: dist.Normal(x["x"]).expand([2])), r"readings of shape \(2,\)"),
        (declaring(fails=hsm.Threshold("wear", above=1)), "must name a scalar state"),
        (declaring(advance=lambda x, step: {"x": step.inputs["load"]}), r"test_program.py, line \d+.*KeyError: 'load'"),
        (declaring(max_step=0), "max_step must be a positive number"),
    ],
)
def test_a_wrong_declaration_is_explained(model, cause):
    with pytest.raises(hsm.ModelError, match=cause):
        Program(model, FLEET)


def test_a_parameter_and_a_trait_cannot_share_a_name():
    def model(fleet):
        rate = numpyro.sample("rate", dist.Normal())
        declaring(traits=lambda: {"rate": numpyro.sample("rate", dist.Normal(rate))})(fleet)

    with pytest.raises(hsm.ModelError, match="'rate' is used for a parameter and for a trait"):
        Program(model, FLEET)


def test_programs_are_equal_exactly_when_they_compute_the_same():
    walk = Program(random_walk(), FLEET)
    assert walk == Program(random_walk(), fleet_of([3, 5, 8], [1, 2, 3]))
    assert walk != Program(random_walk(step_sd=0.5 + 1e-12), FLEET)
    assert walk != Program(random_walk(max_step=1), FLEET)
    assert walk != Program(random_walk(fails=hsm.Threshold("x", above=1)), FLEET)
