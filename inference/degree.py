"""Read from a jaxpr whether a function's outputs are constant, affine or neither in its arguments.

The reading is conservative: an operation that is not known to be linear counts as curved, however slight the curve.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Literal

CONSTANT, AFFINE, CURVED = 0, 1, 2

_LINEAR = {
    *("add", "add_any", "sub", "neg", "reduce_sum", "cumsum", "copy", "copy_p", "pad", "rev", "tile"),
    *("broadcast_in_dim", "reshape", "squeeze", "transpose", "concatenate", "slice", "split", "stack", "unstack"),
}
_PRODUCTS = {"mul", "dot_general"}
# Linear in these operands, so long as the others (indices, divisors, conditions) are constant.
_LINEAR_IN = {
    "div": slice(0, 1),
    "gather": slice(0, 1),
    "dynamic_slice": slice(0, 1),
    "dynamic_update_slice": slice(0, 2),
    "scatter": slice(0, 3, 2),
    "scatter-add": slice(0, 3, 2),
    "select_n": slice(1, None),
    "triangular_solve": slice(1, 2),
}
_CALLS = {"jit", "pjit", "closed_call", "core_call", "custom_jvp_call", "custom_vjp_call", "checkpoint", "remat2"}


def degree(function: Callable[[Any], Any], argument: Any) -> int:
    """The highest degree of `function`'s outputs in the pytree `argument`. Values that it closes over are constant."""
    jaxpr = jax.make_jaxpr(function)(argument)
    return max(_through(jaxpr, [AFFINE] * len(jax.tree.leaves(argument))), default=CONSTANT)


def _through(jaxpr: Any, inputs: list[int]) -> list[int]:
    jaxpr = getattr(jaxpr, "jaxpr", jaxpr)
    known = dict(zip(jaxpr.invars, inputs, strict=True))

    def of(variable: Any) -> int:
        return CONSTANT if isinstance(variable, Literal) else known.get(variable, CONSTANT)

    for equation in jaxpr.eqns:
        known.update(zip(equation.outvars, _outputs(equation, [*map(of, equation.invars)]), strict=True))
    return [*map(of, jaxpr.outvars)]


def _outputs(equation: Any, inputs: list[int]) -> list[int]:
    name, params = equation.primitive.name, equation.params
    if not any(inputs):
        return [CONSTANT] * len(equation.outvars)
    if name in _CALLS:
        return _through(params["jaxpr"] if "jaxpr" in params else params["call_jaxpr"], inputs)
    if name == "cond" and inputs[0] == CONSTANT:
        return [*map(max, zip(*(_through(branch, inputs[1:]) for branch in params["branches"]), strict=True))]
    return [_operation(name, params, inputs)] * len(equation.outvars)


def _operation(name: str, params: dict[str, Any], inputs: list[int]) -> int:
    if name in _PRODUCTS:
        return min(sum(inputs), CURVED)
    linear = (
        name in _LINEAR
        or (name in _LINEAR_IN and sum(inputs[_LINEAR_IN[name]]) == sum(inputs))
        or (name == "convert_element_type" and jnp.issubdtype(params["new_dtype"], jnp.floating))
        or (name == "integer_pow" and params["y"] == 1)
    )
    return max(inputs) if linear else CURVED
