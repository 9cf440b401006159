"""How kernels are compiled, kept and run."""

from __future__ import annotations

import contextlib
import pickle
import threading
from collections.abc import Callable, Iterator
from functools import lru_cache, partial, wraps
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar
from weakref import WeakSet

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.extend.core import jaxpr_as_fun

from dwjax._runtime import kernel_cache
from dwjax._runtime.compiler_options import Effort, chosen_effort
from dwjax._runtime.devices import compiled_to_fit, current_device, on_cpu, on_one_cpu
from dwjax._runtime.kernel_cache import Nameless, name_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_SMALL = 1 << 14  # Entries in an argument.
# Executables. Each holds about 90 memory maps, and XLA crashes at Linux's usual limit of 65,530 to a process.
_MOST_IN_MEMORY = 256
_HOLDING_OWN_CODE: WeakSet[_Slot] = WeakSet()


def in_float64(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run with 64-bit floats in this thread, leaving the caller's setting alone."""

    @wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


@contextlib.contextmanager
def usual_flags() -> Iterator[None]:
    """JAX's defaults, so that a caller's flags change neither a random stream nor what our code may do."""
    with (
        jax.threefry_partitionable(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_matmul_precision(None if on_cpu() else "highest"),  # A GPU would keep three digits of a float32.
        jax.disable_jit(False),
    ):
        yield


def to_host(tree: Any) -> Any:
    return jax.tree.map(np.asarray, tree)


class _Executable(NamedTuple):
    call: Any  # From the leaves of the arguments to those of the result.
    result: Any  # The result's tree.


class _Slot:
    """Threads that want the same executable wait for the first to build it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.executables: dict[Any, _Executable] = {}  # By device.


_slot_for = lru_cache(_MOST_IN_MEMORY)(lambda key: _Slot())
_FINDING_A_SLOT = threading.Lock()


def kernel(
    *static: int, hot: bool | Callable[..., bool] = False, brief: Callable[..., bool] | None = None
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """jax.jit in float64, for a function that the host calls, with its executables kept on disk.

    Other kernels cannot call it. A `hot` one compiles more slowly, with the emitters that also vectorise a loop
    that overwrites its input. `hot` may be a function of its arguments.

    After `hurry`, a kernel that will run only briefly is not optimised. `brief` tells that from its arguments, and by
    default it is whether they are small.
    """

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        @wraps(function)
        def call(*args: Any) -> Result:
            device = None if on_one_cpu() else current_device()
            constants = tuple(args[i] for i in static)
            leaves, tree = jax.tree.flatten([None if i in static else arg for i, arg in enumerate(args)])
            leaves = [leaf if isinstance(leaf, np.ndarray | jax.Array) else np.asarray(leaf) for leaf in leaves]
            shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
            is_hot = hot(*args) if callable(hot) else hot
            effort = chosen_effort(
                is_hot, lambda: brief(*args) if brief else all(leaf.size <= _SMALL for leaf in leaves)
            )
            key = (call, constants, tree, shapes, effort, device is None or on_cpu())
            with _FINDING_A_SLOT:
                slot = _slot_for(key)
            with jax.enable_x64(True), jax.disable_jit(False):
                with slot.lock:
                    if (executable := slot.executables.get(device)) is None:
                        held = dict(zip(static, constants, strict=True))
                        path = _path(function, str(effort), held, tree, shapes, slot)
                        executable = slot.executables[device] = _executable(function, held, tree, shapes, effort, path)
                if device is not None:
                    leaves = [_moved(leaf, device) for leaf in leaves]
                return executable.result.unflatten(executable.call(*leaves))

        return call

    return decorate


def never(*_: Any) -> bool:
    """The `brief` of a kernel with a long loop."""
    return False


def _moved(leaf: Any, device: Any) -> Any:
    """The caller may have put an array, such as a prior's parameter, on some other device."""
    return jax.device_put(leaf, device) if isinstance(leaf, jax.Array) and leaf.committed else leaf


def forget_own_code() -> None:
    """Every kernel that holds a user's function or class is compiled again when it is next called."""
    for slot in list(_HOLDING_OWN_CODE):
        slot.executables = {}


def _path(
    function: Callable[..., Any], variant: str, held: dict[int, Any], tree: Any, shapes: Any, slot: _Slot
) -> Path | None:
    """Where the executable is kept on disk, if that can be told without tracing it. JAX keeps those for devices."""
    name = f"{function.__module__} {function.__qualname__} {variant} {kernel_cache.source_digest(function.__module__)}"
    for by_trace in (False, True):
        with contextlib.suppress(Nameless):
            key = f"{name} {name_of((*held.values(), tree), by_trace)} {shapes}"
            return kernel_cache.entry(key) if on_one_cpu() else None
        _HOLDING_OWN_CODE.add(slot)
    return None


def _executable(
    function: Callable[..., Any], held: dict[int, Any], tree: Any, shapes: Any, effort: Effort, path: Path | None
) -> _Executable:
    if path and (stored := _loaded(path)):
        return stored
    if not on_one_cpu():
        kernel_cache.lend_to_jax()
    result = []

    @wraps(function)
    def on_leaves(*leaves: Any) -> list[Any]:
        args = [held.get(i, arg) for i, arg in enumerate(tree.unflatten(leaves))]
        outputs, structure = jax.tree.flatten(function(*args))
        result.append(structure)
        return outputs

    del on_leaves.__wrapped__
    with usual_flags(), effort.tracing():
        trace = partial(jax.jit(on_leaves).trace, *(jax.ShapeDtypeStruct(*shape) for shape in shapes))
        options = effort.options()
        if not on_cpu():
            return _Executable(compiled_to_fit(trace, options), result[0])
        if path is None and on_one_cpu():
            return _Executable(_by_program(trace(), options), result[0])
        built = _Executable(trace().lower().compile(options), result[0])
    _store(path, built)
    return built


def _by_program(traced: Any, options: dict[str, Any]) -> Callable[..., Any]:
    """A kernel with a user's function or prior is kept under the text of the very program that would be compiled.

    Its arguments go in the order of their use, since the order of a numpyro distribution's differs between processes.
    """
    program = traced.jaxpr
    used = [id(atom) for step in program.eqns for atom in step.invars]
    first_use = {atom: -place for place, atom in enumerate(reversed(used))}
    order = np.argsort([first_use.get(id(each), 1) for each in program.jaxpr.invars], kind="stable")

    def in_order(*leaves: Any) -> list[Any]:
        return jaxpr_as_fun(program)(*(leaves[i] for i in np.argsort(order)))

    lowered = jax.jit(in_order, keep_unused=True).lower(*(program.in_avals[i] for i in order))
    text = lowered.as_text()
    path = None if "callback" in text else kernel_cache.entry(f"{options} {text}")  # A callback lives in one process.
    if not (built := path and _loaded(path)):
        built = _Executable(lowered.compile(options), jax.tree.structure([]))
        _store(path, built)
    return lambda *leaves: built.call(*(leaves[i] for i in order))


def _store(path: Path | None, built: _Executable) -> None:
    # What JAX takes from a disk cache of its own loses its code when it is serialised again.
    if path and not jax.config.values["jax_compilation_cache_dir"]:
        unpicklable = AttributeError, pickle.PicklingError  # A callback in a user's formula, such as jax.debug.print.
        with contextlib.suppress(*unpicklable, ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
            skeleton = built.result.unflatten(range(built.result.num_leaves))
            kernel_cache.write(path, pickle.dumps((serialize_executable.serialize(built.call), skeleton)))


def _loaded(path: Path) -> _Executable | None:
    content = kernel_cache.read(path)
    if content is None:
        return None
    try:
        serialised, skeleton = pickle.loads(content)
        if b"lapack_" in content:  # JAX loads those routines only when it lowers a call to one.
            jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
        return _Executable(serialize_executable.deserialize_and_load(*serialised), jax.tree.structure(skeleton))
    except Exception:  # Whatever is wrong with it, compiling again mends it.
        return None
