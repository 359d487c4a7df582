"""The bridge to Numba: a problem becomes a type, so that each network is compiled once and cached on disk."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

from numba import njit, types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from synthcohort.paper.coagulation.problem import Problem
from synthcohort.paper.coagulation.rodas import StepWriter

# Numba watches only the file that holds a cached function, so the code writers go into the type's name.
_WRITERS = ("compiled.py", "rodas.py", "sparsity.py", "vectors.py")


class KernelType(types.Dummy):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _WRITERS)
        super().__init__(f"kernel_{hashlib.sha256(sources + repr(problem).encode()).hexdigest()[:20]}")


register_model(KernelType)(models.OpaqueModel)


@unbox(KernelType)
def _unbox_kernel(_type: KernelType, _value: Any, context: Any) -> Any:
    return NativeValue(context.context.get_dummy_value())


class Kernel:
    """The argument that tells a compiled function which network to step."""

    def __init__(self, problem: Problem) -> None:
        self._numba_type_ = KernelType(problem)
        self.name = self._numba_type_.name
        self.rows = StepWriter(problem).rows


@cache
def kernel_for(problem: Problem) -> Kernel:
    return Kernel(problem)


@intrinsic
def try_step(_typing: Any, kernel: KernelType, work: Any) -> Any:
    """Run the kernel's RODAS4 step on a work array of shape (kernel.rows, LANES)."""

    def write(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array = context.make_array(work)(context, builder, arguments[1])
        StepWriter(kernel.problem).write(builder, array.data)
        return context.get_dummy_value()

    return types.void(kernel, work), write


@cache
def compile_cached(function: Callable[..., Any], tag: str) -> Any:
    """Compile with a disk cache, or without one where no folder is writable. A damaged cache is replaced.

    Each `tag` gets cache files of its own. In shared ones, two jobs that compile different kernels at the
    same moment could pair one's index entry with the other's code.
    """
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ = f"{function.__qualname__}_{tag}"
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = njit(cache=True, **options)(copy)
    except RuntimeError:
        return njit(**options)(copy)

    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            if compiled.signatures:
                raise
            compiled.recompile()  # which empties the cache's index
            return compiled(*arguments)

    return call
