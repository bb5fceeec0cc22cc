"""Numba, set up once for all of dvpp's kernels. Internal."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Generic, Self, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.extending import register_jitable

from dvpp.support.arrays import Floats
from dvpp.support.files import cache_folder, source_digest, taking_turns

Function = TypeVar("Function", bound=Callable[..., Any])

_PATIENCE_S = 40.0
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
# Rules compare sums for equality, so each must be rounded just as it is written.
_EXACT_OPTIONS = _OPTIONS | {"fastmath": False}


class _Deferred:
    """A function that Numba gets to see only when it compiles a caller, and so seldom."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options

    @functools.cached_property
    def _dispatcher(self) -> Any:
        return numba.njit(no_cpython_wrapper=True, **self._options)(self._function)

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._dispatcher)

    def __call__(self, *arguments: Any) -> Any:
        """As plain Python, for NUMBA_DISABLE_JIT."""
        return self._function(*arguments)


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, _Deferred(function, _OPTIONS))


def exact(function: Function) -> Function:
    """The same, with Python's own rounding."""
    return cast(Function, _Deferred(function, _EXACT_OPTIONS))


def view(function: Function) -> Function:
    """The same for one that returns a part of an array, which Numba allows only in place."""
    return cast(Function, numba.njit(inline="always", **_EXACT_OPTIONS)(function))


@inlined
def dot(size: int, one: Floats, other: Floats) -> float:
    """Of the vectors' first `size` entries. NumPy's own would allocate."""
    total = 0.0
    for j in range(size):
        total += one[j] * other[j]
    return total


@exact
def quick_sum(values: Floats) -> float:
    """Four running sums do not wait for each other, and add up alike on every processor."""
    a = b = c = d = 0.0
    whole = len(values) - len(values) % 4
    for at in range(0, whole, 4):
        a, b, c, d = a + values[at], b + values[at + 1], c + values[at + 2], d + values[at + 3]
    for at in range(whole, len(values)):
        a += values[at]
    return (a + b) + (c + d)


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
    return _cached(function, _OPTIONS, _folder(_package_of(function), "models"))


def exact_kernel(function: Function) -> Function:
    """The same, with Python's own rounding."""
    return _cached(function, _EXACT_OPTIONS, exact_folder(_package_of(function)))


def exact_folder(package: str) -> Path:
    """Where that package's exact kernels are kept."""
    return _folder(package, "network", "allocation.py")


def _package_of(function: Callable[..., Any]) -> str:
    return function.__module__.split(".")[1]


def _folder(*called: str) -> Path:
    # Numba notices changes to the kernel's own file only. The cache folder's name covers all that
    # a kernel can call, and the options above.
    return cache_folder() / "compiled" / source_digest(*called, "support")


def _cached(function: Function, options: dict[str, Any], folder: Path) -> Function:
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=True, **options)(function)
        _load_without_the_compiler(compiled)
        _save_only_if_possible(compiled)
        return cast(Function, compiled)
    except RuntimeError:  # Nowhere to write.
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def for_arguments_like(function: Function, *arguments: Any) -> Function:
    """The kernel's code for these types, which the caller must then keep to.

    On each call, Numba would otherwise work out the type of every array in every tuple.
    """
    compiled: Any = function
    return cast(Function, compiled.compile(tuple(map(type_of, arguments))))


def type_of(value: Any) -> Any:
    """As numba.typeof, which imports numpy.ma and converts a record's type anew each time."""
    if isinstance(value, tuple):
        return numba.types.BaseTuple.from_types(tuple(map(type_of, value)), type(value))
    if isinstance(value, np.ndarray) and value.flags.c_contiguous and value.flags.writeable:
        return numba.types.Array(_element_type(value.dtype), value.ndim, "C")
    return numba.typeof(value)


_element_type = functools.cache(numba.from_dtype)


class Direct(Generic[Function]):
    """A kernel that always gets the types of its first call, and so need not look at them."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self._code: Function | None = None

    def __call__(self, *arguments: Any) -> Any:
        if not self._code:
            # A run's agents all start at once. One compiles, and the others then find its code.
            name = f"{self._function.__module__}.{self._function.__name__}"
            with taking_turns(cache_folder() / "compiled/turns" / name, _PATIENCE_S):
                self._code = for_arguments_like(self._function, *arguments)
        return self._code(*arguments)

    def __deepcopy__(self, _: object) -> Self:
        return self


def _save_only_if_possible(compiled: Any) -> None:
    """A full cache disk only costs time."""
    if cache := getattr(compiled, "_cache", None):
        usual = cache.save_overload

        def save_overload(signature: Any, code: Any) -> None:
            with contextlib.suppress(AttributeError):
                _keep_only_names(code.library)
            with contextlib.suppress(OSError):
                usual(signature, code)

        cache.save_overload = save_overload


def _keep_only_names(library: Any) -> None:
    """Numba saves a kernel's LLVM code too, for other kernels to call it. None does.

    Reading that takes longer than loading the machine code, and only its names are looked at.
    """
    module = library._get_module_for_linking()
    defined = (
        each for each in (*module.functions, *module.global_variables) if not each.is_declaration
    )
    names = [each.name for each in defined if each.name.startswith("_ZN")]
    library._shared_module = llvm.parse_assembly("".join(f'@"{n}" = global i8 0\n' for n in names))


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
