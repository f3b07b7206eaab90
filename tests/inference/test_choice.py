import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
import pytest
from support.checks import fleet_of
from support.wear import gamma_wear, random_walk

import hsm
from hsm.core.program import Program
from hsm.inference.choice import choose

FLEET = fleet_of([1, 2], [0.1, 0.3])


def two_states(site):
    def model(fleet):
        def advance(state, step):
            return {"x": state["x"] + state["y"] ** 2, "y": state["y"] + numpyro.sample("change", site)}

        hsm.state_space(fleet, lambda _: {"x": 0.0, "y": 0.0}, advance, lambda state, _: dist.Normal(state["x"]))

    return model


def with_draw(site, **modes):
    def model(fleet):
        def advance(state, step):
            moved = {"x": state["x"] + numpyro.sample("change", site(state, step))}
            return moved | {name: mode(step) for name, mode in modes.items()}

        start = {"x": 0.0} | dict.fromkeys(modes, False)
        hsm.state_space(fleet, lambda _: start, advance, lambda state, _: dist.Normal(state["x"]))

    return model


@pytest.mark.parametrize(
    ("model", "pair"),
    [
        (random_walk(lambda x, step: jnp.where(step.time > 1, -x, x / 3) * jnp.sin(step.time)), "nuts kalman"),
        (random_walk(lambda x, step: 1e-30 * x**2), "nuts grid"),
        (random_walk(lambda x, step: jnp.where(x > 1e9, 1.0, 0.0)), "nuts grid"),
        (random_walk(lambda x, step: jnp.minimum(x, 1e30)), "nuts grid"),
        (random_walk(measure=lambda x: dist.Normal(x, 1 + 1e-30 * x)), "nuts grid"),
        (random_walk(measure=lambda x: dist.StudentT(1e9, x)), "nuts grid"),
        (gamma_wear, "nuts grid"),
        (two_states(dist.Normal()), "nuts latent"),
        (two_states(dist.Poisson(1.0)), "pmmh particle"),
        (with_draw(lambda state, step: dist.Uniform(0, step.dt)), "pmmh particle"),
        (with_draw(lambda state, step: dist.TruncatedNormal(low=state["x"])), "pmmh particle"),
        (with_draw(lambda state, step: dist.Binomial(state["x"].astype(int) + 3, 0.5)), "pmmh particle"),
        (with_draw(lambda state, step: dist.Uniform(0, 1)), "nuts latent"),
        (with_draw(lambda state, step: dist.Normal(), late=lambda step: step.time > 1), "nuts latent"),
        (with_draw(lambda state, step: dist.Normal(), late=lambda step: True), "nuts grid"),
    ],
)
def test_the_best_pair_follows_from_the_structure_however_slight_the_curve(model, pair):
    choice = choose(Program(model, FLEET), None, None)
    assert f"{choice.method} {choice.filter.name if choice.filter else 'latent'}" == pair


def test_the_choice_says_what_it_passed_over():
    assert "the site 'growth' of `advance` is not Gaussian" in choose(Program(gamma_wear, FLEET), None, None).reason


@pytest.mark.parametrize(
    ("method", "filter", "cause"),
    [
        (None, "kalman", "'growth' of `advance` is not Gaussian.*nuts \\+ grid"),
        ("nuts", "particle", "needs a gradient.*pmmh \\+ particle"),
        ("em", "grid", "paths with a density.*em \\+ particle"),
        ("gibbs", None, "the methods are nuts, pmmh"),
    ],
)
def test_a_pair_that_cannot_work_is_refused_with_those_that_can(method, filter, cause):
    with pytest.raises(hsm.ModelError, match=cause):
        hsm.fit(gamma_wear, FLEET, method=method, filter=filter)
