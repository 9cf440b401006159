"""jax.vmap in which no sample waits for a slower one.

Under vmap, a `while` loop works on the whole batch until its last sample ends. Here it works on a few *lanes* at a
time, and a sample that has ended gives its lane to the next. The function is traced once, and its steps are then
batched: those between the loops by vmap, and the loops as below.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal, jaxprs_in_params

from dwjax._arrays import Array, Codes, Flags
from dwjax._runtime.devices import on_cpu

Result = TypeVar("Result")

_LONGEST_MAP = 32  # The turns of a `lax.map` up to this long join the batch. A longer one is there to save memory.
_QUEUE = 8  # A loop that holds another keeps about this many samples for each of the inner one's lanes.
_ENTRIES = 2048  # In an average array of a loop's step. With fewer, a CPU spends its time starting on each.
_STEP_ENTRIES = 1 << 20  # In all of them. With fewer, changing lanes costs more than it saves.
_IN_LANES = jax.make_user_context(False)  # JAX keeps the traces for each value apart.


class _Value(NamedTuple):
    array: Array
    is_batched: bool = True

    def rows(self, rows: Codes) -> _Value:
        return _Value(_rows(rows, self.array)) if self.is_batched else self

    def whole(self, size: int) -> Array:
        return self.array if self.is_batched else jnp.broadcast_to(self.array, (size, *jnp.shape(self.array)))


def in_lanes(function: Callable[..., Result], wanted: Flags, *batches: Any) -> Result:
    """Samples that are not `wanted` take no part in any loop, and their results may be anything."""
    one = jax.tree.map(lambda batch: jax.ShapeDtypeStruct(batch.shape[1:], batch.dtype), batches)
    with _IN_LANES(True):
        traced, form = jax.make_jaxpr(lambda *samples: function(*samples), return_shape=True)(*one)
    results = _run(traced, [_Value(jnp.asarray(batch)) for batch in jax.tree.leaves(batches)], wanted)
    return jax.tree.unflatten(jax.tree.structure(form), [result.whole(len(wanted)) for result in results])


def is_in_lanes() -> bool:
    """Whether the code that is being traced will be run so."""
    return _IN_LANES.value


def only_if(needed: Flags, compute: Callable[[], Result], otherwise: Result) -> Result:
    """`lax.cond` as a loop of at most one turn, so that only the samples that need it pay for it."""
    return jax.lax.while_loop(lambda state: state[0], lambda state: (~state[0], compute()), (needed, otherwise))[1]


def _steps_in(program: Any) -> Iterator[Any]:
    for step in program.eqns:
        yield step
        for part in jaxprs_in_params(step.params) if step.primitive.name in ("jit", "scan", "while") else ():
            yield from _steps_in(part)


def _has_loop(step: Any) -> bool:
    inner = jaxprs_in_params(step.params) if step.primitive.name in ("jit", "scan") else ()
    return step.primitive.name == "while" or any(_has_loop(each) for part in inner for each in part.eqns)


def _held_and_carried(scan: Any) -> tuple[int, int]:
    """How many of its first operands are constants, and how many of the next are its state."""
    if "ft_in" in scan.params:  # Newer releases of JAX keep the operands' structure, in place of the two counts.
        held, carried, _ = scan.params["ft_in"].unpack()
        return len(held), len(carried)
    return scan.params["num_consts"], scan.params["num_carry"]


def _joins_batch(step: Any) -> bool:
    is_map = step.primitive.name == "scan" and not _held_and_carried(step)[1]
    return is_map and step.params["length"] <= _LONGEST_MAP and _has_loop(step)


def _lanes_for(body: Any, size: int) -> int:
    if not on_cpu():  # It needs thousands of lanes to be busy.
        return min(size, max(size // _QUEUE, 4096))
    steps = list(_steps_in(body))
    if any(map(_joins_batch, steps)):  # Each sample then fills several of the inner loop's lanes.
        return min(size, 2 * _QUEUE)
    entries = [1, *(each.aval.size for step in steps for each in step.outvars)]
    lanes = max(_ENTRIES / np.mean(entries), _STEP_ENTRIES / sum(entries))
    return min(size, 1 << round(np.log2(max(lanes * (_QUEUE if any(map(_has_loop, steps)) else 1), 1))))


def _run(traced: Any, arguments: list[_Value], wanted: Flags) -> list[_Value]:
    program = traced.jaxpr
    known = dict(zip(program.invars, arguments, strict=True))
    known |= {name: _Value(value, False) for name, value in zip(program.constvars, traced.consts, strict=True)}

    def read(atoms: list[Any]) -> list[_Value]:
        return [_Value(atom.val, False) if isinstance(atom, Literal) else known[atom] for atom in atoms]

    for are_loops, steps in itertools.groupby(program.eqns, _has_loop):
        if not are_loops:
            known |= _by_vmap(list(steps), known, len(wanted))
            continue
        for step in steps:
            operands = read(step.invars)
            if not any(operand.is_batched for operand in operands):
                known |= _by_vmap([step], known, len(wanted))
            elif step.primitive.name == "jit":
                known.update(zip(step.outvars, _run(step.params["jaxpr"], operands, wanted), strict=True))
            else:
                batched = _while if step.primitive.name == "while" else _scan
                known.update(zip(step.outvars, map(_Value, batched(step, operands, wanted)), strict=True))
    return read(program.outvars)


def _by_vmap(steps: list[Any], known: dict[Any, _Value], size: int) -> dict[Any, _Value]:
    used = [atom for step in steps for atom in step.invars if not isinstance(atom, Literal)]
    inputs = [name for name in dict.fromkeys(used) if name in known]
    outputs = [name for step in steps for name in step.outvars]
    batched = {name for name in inputs if known[name].is_batched}
    for step in steps:
        if any(not isinstance(atom, Literal) and atom in batched for atom in step.invars):
            batched.update(step.outvars)

    def on_one(*arrays: Array) -> list[Array]:
        values = dict(zip(inputs, arrays, strict=True))
        for step in steps:
            operands = [atom.val if isinstance(atom, Literal) else values[atom] for atom in step.invars]
            results = step.primitive.bind(*operands, **step.primitive.get_bind_params(step.params))
            values.update(zip(step.outvars, results if step.primitive.multiple_results else [results], strict=True))
        return [values[name] for name in outputs]

    in_axes, out_axes = ([0 if name in batched else None for name in names] for names in (inputs, outputs))
    arrays = jax.vmap(on_one, tuple(in_axes), out_axes, axis_size=size)(*(known[name].array for name in inputs))
    return {name: _Value(array, name in batched) for name, array in zip(outputs, arrays, strict=True)}


def _while(whole: Any, operands: list[_Value], wanted: Flags) -> list[Array]:
    loop = whole.params
    tested, moved = loop["cond_nconsts"], loop["cond_nconsts"] + loop["body_nconsts"]
    size = len(wanted)
    width = _lanes_for(loop["body_jaxpr"].jaxpr, size)

    def goes_on(fixed: list[_Value], state: list[Array], going: Flags) -> Flags:
        """A loop that was itself batched has a flag for each of its own members."""
        (flags,) = _run(loop["cond_jaxpr"], [*fixed[:tested], *map(_Value, state)], going)
        return _where(going, flags.whole(len(going)), False)

    def step(fixed: list[_Value], progress: tuple[list[Array], Flags]) -> tuple[list[Array], Flags]:
        state, flags = progress
        going = _by_sample(flags)
        after = _run(loop["body_jaxpr"], [*fixed[tested:], *map(_Value, state)], going)
        state = [_where(flags, new.whole(len(going)), old) for new, old in zip(after, state, strict=True)]
        return state, goes_on(fixed, state, going)

    def turn(progress: tuple[list[Array], Flags]) -> tuple[list[Array], Flags]:
        """The first samples that have not ended go on, until a third of them have."""
        going = _by_sample(progress[1])
        places = jnp.cumsum(going, dtype=np.int32) - 1
        rows = jnp.searchsorted(places, np.arange(width, dtype=np.int32))
        count = jnp.minimum(places[-1] + 1, width)
        state, flags = jax.tree.map(partial(_rows, rows), progress)
        fixed = [each.rows(rows) for each in operands[:moved]]
        part = state, _where(rows < size, flags, False)
        part = jax.lax.while_loop(lambda part: 3 * _by_sample(part[1]).sum() > 2 * count, partial(step, fixed), part)
        # Not by a scatter, which XLA makes into a slow loop on a CPU.
        return jax.tree.map(lambda old, new: _where(going & (places < width), _rows(places, new), old), progress, part)

    start = [each.whole(size) for each in operands[moved:]]
    progress = start, goes_on(operands[:moved], start, wanted)
    advance = turn if width < size else partial(step, operands[:moved])
    return jax.lax.while_loop(lambda progress: progress[1].any(), advance, progress)[0]


def _scan(whole: Any, operands: list[_Value], wanted: Flags) -> list[Array]:
    loop = whole.params
    size, length = len(wanted), loop["length"]
    held, carried = _held_and_carried(whole)
    fixed, rest = operands[:held], [each.whole(size) for each in operands[held:]]
    if _joins_batch(whole):
        rows = np.arange(size).repeat(length)
        merged = [_Value(each.reshape(len(rows), *each.shape[2:])) for each in rest]
        results = _run(loop["jaxpr"], [*(each.rows(rows) for each in fixed), *merged], wanted[rows])
        arrays = [each.whole(len(rows)) for each in results]
        return [array.reshape(size, length, *array.shape[1:]) for array in arrays]

    def turn(state: list[Array], given: list[Array]) -> tuple[list[Array], list[Array]]:
        results = _run(loop["jaxpr"], [*fixed, *map(_Value, [*state, *given])], wanted)
        arrays = [each.whole(size) for each in results]
        return arrays[:carried], arrays[carried:]

    given = [each.swapaxes(0, 1) for each in rest[carried:]]
    state, stacked = jax.lax.scan(turn, rest[:carried], given, length, loop["reverse"])
    return [*state, *(each.swapaxes(0, 1) for each in stacked)]


def _rows(rows: Codes, array: Array) -> Array:
    return jnp.asarray(array).at[rows].get(mode="clip", wrap_negative_indices=False)


def _by_sample(flags: Flags) -> Flags:
    return flags.reshape(len(flags), -1).any(1)


def _where(flags: Flags, chosen: Array, otherwise: Array | bool) -> Array:
    """`flags` goes with the leading axes."""
    return jnp.where(flags.reshape(flags.shape + (1,) * (chosen.ndim - flags.ndim)), chosen, otherwise)
