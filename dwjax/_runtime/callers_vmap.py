"""What a function does when the caller puts it under jax.vmap."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import jax

from dwjax._arrays import Array
from dwjax._runtime.batching import chunk_size, on_each
from dwjax._runtime.devices import on_one_cpu

Result = TypeVar("Result")

_FEW = 64  # Samples. Lanes would cost more to compile than they save.


def on_mesh_of(*trees: Any) -> AbstractContextManager[Any]:
    """If the caller has sharded an array without setting its mesh, our constants need that mesh to meet it."""
    meshes = [jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(trees) if isinstance(leaf, jax.core.Tracer)]
    mesh = next((mesh for mesh in meshes if mesh.explicit_axes), None)
    return jax.sharding.use_abstract_mesh(mesh) if mesh and jax.sharding.get_abstract_mesh().empty else nullcontext()


def well_batched(function: Callable[..., Result], cells: int) -> Callable[..., Result]:
    """On one CPU a large batch goes in chunks and lanes, since each pass over the whole would go through main memory.

    A batch that is sharded over a mesh's explicit axes goes to each device apart. JAX cannot batch the solver's loop
    over such an axis, and this way no device waits for another's slowest sample.
    """
    batchable = jax.custom_batching.custom_vmap(function)

    @batchable.def_vmap
    def on_batch(_: int, batched: Any, *args: Any) -> tuple[Result, Any]:
        leaves, tree = jax.tree.flatten(args)
        flags = jax.tree.leaves(batched)
        mapped = {i: leaf for i, leaf in enumerate(leaves) if flags[i]}
        shared = {i: leaf for i, leaf in enumerate(leaves) if not flags[i]}

        def each(mapped: dict[int, Array], shared: dict[int, Array]) -> Result:
            def one(own: dict[int, Array]) -> Result:
                return function(*jax.tree.unflatten(tree, [(own | shared)[i] for i in range(len(leaves))]))

            count, size = len(next(iter(mapped.values()))), chunk_size(cells, many=True)
            if on_one_cpu():  # Elsewhere a loop over chunks would undo sharding, or starve an accelerator.
                return on_each(one, mapped, used=count if count > _FEW else None, pieces=-(-count // size))
            return jax.vmap(one)(mapped)

        shardings = (jax.typeof(leaf).sharding for leaf in mapped.values())
        if sharding := next((its for its in shardings if its.spec[0] is not None), None):
            spec = jax.P(sharding.spec[0])
            mapped, shared = jax.reshard((mapped, shared), (sharding.update(spec=spec), sharding.update(spec=jax.P())))
            each = jax.shard_map(each, mesh=sharding.mesh, in_specs=(spec, jax.P()), out_specs=spec, check_vma=False)
        results = each(mapped, shared)
        return results, jax.tree.map(lambda _: True, results)

    return batchable
