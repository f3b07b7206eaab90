"""The grid filter, for one continuous state and any finite modes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from hsm.core.errors import ModelError
from hsm.core.failure import State
from hsm.core.program import Program
from hsm.core.random import Key, Stream
from hsm.core.runtime import anywhere, select, take
from hsm.core.steps import Rows
from hsm.inference.dependence import modes_follow_circumstances
from hsm.inference.filters import routes
from hsm.inference.filters.base import Draw, Filter, Unit, pick, prepended
from hsm.inference.filters.lattice import masses, slide
from hsm.inference.filters.modes import MOST_MODES, mode_at, reachable_modes
from hsm.inference.filters.routes import Route
from hsm.inference.filters.window import Window
from hsm.inference.structure import structure_of

_UNTUNED_NODES = 256
_FLOOR = 1e-120  # the mass left on a node that seems out of reach, so that the likelihood is never 0
_MOST_STRAY_MASS = 1e-3


class Grid(NamedTuple):
    window: Window
    mass: jax.Array
    """Along the axes (mode, node)."""

    @property
    def nodes(self) -> jax.Array:
        return self.window.origin + self.window.spacing * np.arange(self.mass.shape[1])

    @property
    def occupied(self) -> jax.Array:
        """The nodes, with the empty ones at either end moved in, so that the model is defined on them all."""
        return self.window.origin + self.window.spacing * _nearest((self.mass > 0).any(axis=0))


@jax.tree_util.register_static
@dataclass(frozen=True)
class GridFilter(Filter):
    """A deterministic, differentiable likelihood for one continuous state and any finite modes.

    The nodes follow the readings. It is accurate from almost no noise to noise far above the increments, and for
    gamma increments of tiny shape. A fit checks the likelihood against twice as many nodes.

    Args:
        nodes: How many. By default a fit takes the fewest that pass its check, and other calls take 256.
    """

    nodes: int | None = None

    name: ClassVar[str] = "grid"
    deterministic: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.nodes is not None and not (isinstance(self.nodes, int) and self.nodes >= 8):
            raise ModelError(f"a grid needs a whole number of nodes, 8 or more, not {self.nodes!r}")

    @property
    def size(self) -> int:
        return self.nodes or _UNTUNED_NODES

    def refusal(self, program: Program) -> str | None:
        structure = structure_of(program)
        if structure.size != 1 or program.outline.states[structure.continuous[0]].shape:
            return f"the continuous state is not one scalar: it has {structure.size} elements"
        for title, part, sizes in (("start", structure.start, (0, 1)), ("advance", structure.advance, (1,))):
            if part.noise_size not in sizes:
                return f"`{title}` draws {part.noise_size} continuous numbers, not one"
            if not part.has_moments:
                return f"it has no rule for the {next(iter(part.families.values())).__name__} site of `{title}`"
            if not part.affine_in_draws:
                return f"the state is not linear in the continuous draw of `{title}`"
            if None in part.choices.values():
                return f"`{title}` has a discrete site that is not a scalar with finitely many values"
            if not (part.separate_draws and part.separate_modes):
                return f"the modes of `{title}` follow from the continuous state, or from its draw"
        if not structure.start.noise_size and structure.start.moved_by_choices:
            return "the state starts at one of several exact values"
        if modes_follow_circumstances(program):
            return "the discrete states follow from the time, the inputs, the parameters or a continuous trait"
        return None if reachable_modes(program) else f"the discrete states take more than {MOST_MODES} values"

    def begin(self, unit: Unit, row: Rows, key: Key) -> tuple[Grid, jax.Array]:
        found = routes.from_start(unit, row)
        if unit.structure.start.noise_size:
            only = jnp.ones((1, 1))
            window = routes.next_window(unit, found, only, Window(jnp.zeros(()), jnp.zeros(())), row, self.size)
            return _read(unit, Grid(window, _cleaned(_carry_each(found, only, window, self.size))), row)
        mass = sum(route.chance * route.lands[:, None] for route in found) * (np.arange(self.size) == 0)
        return _read(unit, Grid(Window(found[0].law.shift[0], jnp.zeros(())), mass), row)

    def step(self, unit: Unit, belief: Grid, row: Rows, key: Key) -> tuple[Grid, jax.Array]:
        found, mass = _departures(unit, belief, row)
        window = routes.next_window(unit, found, belief.mass, belief.window, row, self.size)
        moved = Grid(window, _cleaned(_carry(unit, found, mass, belief.window, window, row)))
        return _read(unit, select(row.dt > 0, moved, belief), row)

    def draw(self, unit: Unit, belief: Grid, key: Key) -> Draw:
        place = pick(belief.mass.ravel(), Stream(key).uniform())
        mode, node = jnp.divmod(place, self.size)
        state = {unit.structure.continuous[0]: belief.nodes[node]} | mode_at(routes.modes_of(unit), mode)
        return Draw(state, place)

    def draw_before(self, unit: Unit, earlier: Grid, later: Grid, drawn: Draw, row: Rows, key: Key) -> Draw:
        found, mass = _departures(unit, earlier, row)
        reaches = jax.grad(lambda m: _carry(unit, found, m, earlier.window, later.window, row).ravel()[drawn.place])
        weights = mass * (jnp.maximum(reaches(mass), 0) + _FLOOR)
        return select(row.dt > 0, self.draw(unit, earlier._replace(mass=weights), key), drawn)

    def in_their_time(self, unit: Unit, history: tuple[Grid, jax.Array], rows: Rows) -> tuple[Grid, jax.Array]:
        """The next reading helps to place the nodes of a row that has none, so each step is taken again without it."""
        rows = unit.declaration.without_baselines(rows, unit.traits)
        rows, key = rows._replace(next_reading=jnp.full_like(rows.reading, jnp.nan)), jnp.zeros(2, jnp.uint32)
        before, later = take(history[0], slice(-1)), take(rows, slice(1, None))
        beliefs, terms = lax.map(lambda pair: self.step(unit, pair[0], pair[1], key), (before, later))
        return prepended(self.begin(unit, take(rows, 0), key), (beliefs, jnp.where(later.live, terms, 0)))


def _on_nodes(unit: Unit, nodes: jax.Array, function: Any) -> jax.Array:
    """A function of the state, along the axes (mode, node)."""
    name = unit.structure.continuous[0]
    return jnp.stack([jax.vmap(lambda x, m=m: function({name: x} | m))(nodes) for m in routes.modes_of(unit)])


def _departures(unit: Unit, belief: Grid, row: Rows) -> tuple[list[Route], jax.Array]:
    """The routes from a belief's nodes, and the mass that survives to take them."""
    found = routes.from_nodes(unit, belief.nodes if unit.structure.advance.additive else belief.occupied, row)
    if not unit.program.outline.has_hazard:
        return found, belief.mass
    return found, belief.mass * jnp.exp(_on_nodes(unit, belief.occupied, lambda state: unit.log_leaving(state, row)))


def _read(unit: Unit, belief: Grid, row: Rows) -> tuple[Grid, jax.Array]:
    def log_weight(state: State) -> jax.Array:
        return unit.sensors(state, row).log_prob(row.reading) + unit.log_arriving(state, row)

    nodes, mass = belief.nodes, belief.mass + _FLOOR
    if unit.program.outline.has_hazard or not (unit.structure.direct and unit.structure.advance.additive):
        nodes, mass = _within_range(unit, nodes, mass, row)
    log_weights = _on_nodes(unit, nodes, log_weight)
    top = lax.stop_gradient(log_weights.max())
    mass = mass * jnp.exp(log_weights - top)
    return belief._replace(mass=mass / mass.sum()), top + jnp.log(mass.sum())


def _within_range(unit: Unit, nodes: jax.Array, mass: jax.Array, row: Rows) -> tuple[jax.Array, jax.Array]:
    """A window may overhang the values that the state can take, where the model need not be defined.

    Such nodes move to the nearest one where it is, and give it their mass. Real mass out there makes the result NaN.
    """

    def probe(state: State) -> jax.Array:
        leaving = unit.declaration.failure.log_leaving(state, row.moving_step(unit.traits))
        return unit.sensors(state, row).log_prob(row.reading) + leaving

    defined = ~jnp.isnan(lax.stop_gradient(_on_nodes(unit, nodes, probe))).any(axis=0)
    if not unit.structure.advance.additive:
        for route in routes.from_nodes(unit, nodes, row):
            defined &= jax.vmap(lambda law: law.variance > 0)(route.law)
    index, nearest = np.arange(len(nodes)), _nearest(defined)
    stray = jnp.where(jnp.abs(nearest - index) > 1, mass, 0).sum()
    below, above = (jnp.where(side, mass, 0).sum(axis=1, keepdims=True) for side in (index < nearest, index > nearest))
    moved = jnp.where(index == nearest, mass, 0) + below * (index == nearest[0]) + above * (index == nearest[-1])
    return nodes[nearest], jnp.where(stray > _MOST_STRAY_MASS, jnp.nan, moved)


def _nearest(wanted: jax.Array) -> jax.Array:
    """For each index, the nearest from the first that is wanted to the last; itself if none is."""
    return jnp.clip(np.arange(len(wanted)), wanted.argmax(), len(wanted) - 1 - wanted[::-1].argmax())


def _carry(unit: Unit, found: list[Route], mass: jax.Array, last: Window, window: Window, row: Rows) -> jax.Array:
    """The mass that arrives on a new window's nodes."""
    count = mass.shape[1]

    def from_each_node() -> jax.Array:
        return _carry_each(found, mass, window, count)

    def by_one_kernel() -> jax.Array:
        def arrives(route: Route) -> jax.Array:
            law = jax.tree.map(lambda leaf: leaf[0], route.law)
            kernel = masses(law, window.origin - (count - 1) * window.spacing, window.spacing, 2 * count - 1)
            return route.lands[:, None] * slide(mass[route.source] * route.chance, kernel)

        return sum(map(arrives, found), jnp.zeros(()))

    if not unit.structure.advance.additive:
        return from_each_node()
    # When every node's law is the first one's, shifted along the same lattice, 2n densities do the work of n².
    same_lattice = jnp.abs(window.spacing - last.spacing) <= 1e-12 * window.spacing
    shifted = jnp.array([route.persistence == 1 for route in found]).all() & (same_lattice | (last.spacing == 0))
    return lax.cond(anywhere(~shifted & (row.dt > 0)), jax.checkpoint(from_each_node), by_one_kernel)


def _carry_each(found: list[Route], mass: jax.Array, window: Window, count: int) -> jax.Array:
    def arrives(route: Route) -> jax.Array:
        kernels = jax.vmap(lambda law: masses(law, *window, count))(route.law)
        return route.lands[:, None] * ((mass[route.source] * route.chance)[:, None] * kernels).sum(axis=0)

    return sum(map(arrives, found), jnp.zeros(()))


def _cleaned(mass: jax.Array) -> jax.Array:
    """Remove the small negative masses that corrections leave in a narrow belief's tails, and keep the total."""
    positive = jnp.maximum(mass, 0)
    return positive * jnp.maximum(mass.sum(), 0) / (positive.sum() + _FLOOR)
