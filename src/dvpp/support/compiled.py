"""Numba, set up once for all of dvpp's kernels. Internal."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from dvpp.support.arrays import Floats
from dvpp.support.files import cache_folder, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counting. NaN checks must survive fastmath.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
    # Otherwise the process that compiles calls other copies of the functions than those that it
    # saves, and its numbers differ from those of later runs in the twelfth digit.
    "forceinline": True,
}


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


@inlined
def dot(size: int, one: Floats, other: Floats) -> float:
    """Of the vectors' first `size` entries. NumPy's own would allocate."""
    total = 0.0
    for j in range(size):
        total += one[j] * other[j]
    return total


def allow_in_kernels(functions: Iterable[Callable[..., Any]]) -> None:
    """Let compiled code call these plain Python functions."""
    for function in functions:
        register_jitable(**_OPTIONS)(function)


def one_of(functions: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """A compiled f(index, *arguments) that calls functions[index](*arguments).

    Numba cannot cache code that holds a list of functions, so this builds a chain of `if`.
    """
    first = inlined(functions[0])
    if len(functions) == 1:
        return inlined(lambda index, *arguments: first(*arguments))
    others = one_of(functions[1:])
    return inlined(
        lambda index, *arguments: first(*arguments) if index == 0 else others(index - 1, *arguments)
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its code on disk."""
    # Numba notices changes to the kernel's own file only. The cache folder's name covers all that
    # a kernel can call, and the options above.
    package = function.__module__.split(".")[1]
    digest = source_digest(package, "models", "support")
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / "compiled" / digest)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
        _load_without_the_compiler(compiled)
        _save_only_if_possible(compiled)
        return cast(Function, compiled)
    except RuntimeError:  # Nowhere to write.
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def for_arguments_like(function: Function, *arguments: Any) -> Function:
    """The kernel's code for these types, which the caller must then keep to.

    On each call, Numba would otherwise work out the type of every array in every tuple.
    """
    compiled: Any = function
    return cast(Function, compiled.compile(tuple(map(numba.typeof, arguments))))


def _save_only_if_possible(compiled: Any) -> None:
    """A full cache disk only costs time."""
    if cache := getattr(compiled, "_cache", None):
        usual = cache.save_overload

        def save_overload(signature: Any, code: Any) -> None:
            with contextlib.suppress(OSError):
                usual(signature, code)

        cache.save_overload = save_overload


def _load_without_the_compiler(compiled: Any) -> None:
    """Before it reads its cache, Numba imports its whole compiler and scipy: 0.6 s in every agent.

    Kernels that do not allocate need none of that. Without these internals, the usual way is taken.
    """
    cache = getattr(compiled, "_cache", None)
    if cache and hasattr(cache, "_load_overload"):
        usual = cache.load_overload

        def load_overload(signature: Any, context: Any) -> Any:
            with contextlib.suppress(Exception):
                if found := cache._load_overload(signature, context):
                    return found
            return usual(signature, context)

        cache.load_overload = load_overload
