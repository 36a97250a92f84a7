"""Kernels: plain Python functions that Numba compiles once, and that later runs load without Numba.

A kernel takes ints, floats, buffers and `Struct`s, and is fully annotated. It allocates nothing, raises
nothing, does not recurse, and names the kernels and constants that it uses directly, not through a module.
Integers are signed 64-bit words, and a kernel must not rely on their overflow. Compiled indexing checks no
bounds and has no negative positions. Numba cannot type `if name := ...`.

Python calls a kernel marked `@entry`. The entries of a module are interpreted until they have cost about as
much as loading or compiling them would, and from then on run as machine code, without the GIL.
"""

import ctypes
import os
import threading
import time
from collections.abc import Callable, Sequence
from functools import update_wrapper
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar, cast, get_origin

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import Note, TimeUpError, note

if TYPE_CHECKING:
    from _ctypes import _PyCStructType as _StructureType
else:
    _StructureType = type(ctypes.Structure)

# Memory views when interpreted, and bare pointers when compiled.
Bytes = Annotated[Any, "u1"]
Ints = Annotated[Any, "i4"]
Longs = Annotated[Any, "i8"]
Floats = Annotated[Any, "f8"]

Function = TypeVar("Function", bound=Callable[..., Any])

DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
SECONDS_BEFORE_LOADING = 0.01
SECONDS_BEFORE_COMPILING = 1.5

LANES = 8

_SCALARS: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double}


class Hook:
    """An entry chosen at run time: `call(hook, struct, i)` runs `function(items[i], struct, i)`."""

    def __init__(self, function: Callable[..., None], items: "Sequence[Struct | None]") -> None:
        self.entry = cast(Entry, function)
        self.items = _Listed(items)


class _Listed(list["Struct | None"]):
    def __init__(self, items: "Sequence[Struct | None]") -> None:
        super().__init__(items)
        self.addresses = np.array([0 if item is None else ctypes.addressof(item) for item in items], np.int64)


class _Layout(_StructureType):
    def __init__(cls: Any, *arguments: Any) -> None:
        super().__init__(*arguments)
        if cls.__base__ is ctypes.Structure:
            return
        cls.FIELDS = dict(cls.__annotations__)
        cls.BUFFERS = {n: np.dtype(k.__metadata__[0]) for n, k in cls.FIELDS.items() if is_buffer(k)}
        cls._fields_ = [
            (name, _SCALARS[kind])
            if kind in _SCALARS
            else (f"{name}_address", ctypes.c_int64 * 2 if kind is Hook else ctypes.c_int64)
            for name, kind in cls.FIELDS.items()
        ]


class Struct(ctypes.Structure, metaclass=_Layout):
    """Annotated fields that Python and kernels share: int, float, Bytes, Ints, Longs, Floats, list, Hook.

    A list holds structs. Numbers start at 0 and are assigned as usual; the other fields are set with `bind`.
    """

    FIELDS: ClassVar[dict[str, Any]]
    BUFFERS: ClassVar[dict[str, np.dtype[Any]]]

    def __init__(self, **fields: Any) -> None:
        self.unlinked: dict[str, Hook] = {}
        self.bind(**fields)

    def bind(self, **fields: Any) -> None:
        """Set fields. An array is flattened, and shared if it already has the field's type."""
        for name, value in fields.items():
            if name in self.BUFFERS:
                array = np.ascontiguousarray(value, self.BUFFERS[name]).reshape(-1)
                setattr(self, f"{name}_address", array.ctypes.data)
                value = array.data
            elif self.FIELDS[name] is Hook:
                self.unlinked[name] = value
            elif get_origin(self.FIELDS[name]) is list:
                value = value if isinstance(value, _Listed) else _Listed(value)
                setattr(self, f"{name}_address", value.addresses.ctypes.data)
            setattr(self, name, value)

    def array(self, name: str) -> Array:
        return np.asarray(getattr(self, name))

    def sharing(self) -> Self:
        """A struct with the same numbers, on the same buffers."""
        fields = (name for name in self.FIELDS if hasattr(self, name))
        return type(self)(**{name: getattr(self, name) for name in fields})

    def link(self) -> bool:
        """Point the hooks at machine code. False if one of them could not be compiled."""
        for name, hook in self.unlinked.items():
            hook.entry.library.load()
            if hook.entry.native is None:
                return False
            address = ctypes.cast(hook.entry.native, ctypes.c_void_p).value
            getattr(self, f"{name}_address")[:] = address, hook.items.addresses.ctypes.data
        self.unlinked = {}
        return True


def is_buffer(kind: Any) -> bool:
    return hasattr(kind, "__metadata__")


class Library:
    """The entries of one module, which are compiled, cached and loaded together."""

    def __init__(self, module: str) -> None:
        self.module = module
        self.entries: list[Entry] = []
        self.seconds_interpreted = 0.0
        self.code: object = None
        self.lock = threading.Lock()
        self._missing = self._failed = False

    def load(self, *, build: bool = True, wait: bool = True) -> None:
        """Switch to machine code. Without `build` or `wait`, only if it is in the cache by now."""
        if DISABLED or self.code is not None or self._failed or (self._missing and not build):
            return
        # Another thread may be waiting for the compiler, and under another time limit.
        while not self.lock.acquire(timeout=0.1):
            limits.check()
            if not (build and wait):
                return
        try:
            if self.code is None and not self._failed:
                self._install(build, wait)
        except (TimeUpError, Note):
            raise
        except Exception as error:
            self._failed = True
            note(f"could not compile {self.module}, so it is interpreted, which is far slower: {error}")
        finally:
            self.lock.release()

    def _install(self, build: bool, wait: bool) -> None:
        from relcsp.kernels import machine_code

        functions = [entry.function for entry in self.entries]
        if (code := machine_code.object_code(self.module, functions, build, wait)) is None:
            self._missing = True
            return
        owner, addresses = machine_code.linked(code, functions)
        for entry, address in zip(self.entries, addresses, strict=True):
            entry.attach(address)
        self.code = owner


LIBRARIES: dict[str, Library] = {}


def _unlock_libraries() -> None:
    """A thread that held a lock does not live on in a forked child."""
    for library in LIBRARIES.values():
        library.lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_libraries)


class Entry:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.native: Any = None
        self.library = LIBRARIES.setdefault(function.__module__, Library(function.__module__))
        self.library.entries.append(self)

    def __call__(self, *arguments: Any) -> Any:
        library = self.library
        if _interpreting.active:
            return self.function(*arguments)
        if self.native is None and library.seconds_interpreted >= SECONDS_BEFORE_LOADING:
            # With a core to spare, the interpreter carries on while the compiler works.
            is_due = library.seconds_interpreted >= SECONDS_BEFORE_COMPILING
            library.load(build=is_due, wait=is_due and limits.threads() == 1)
        if self.native is not None and not DISABLED:
            for argument in arguments:
                if getattr(argument, "unlinked", None) and not argument.link():
                    break
            else:
                return self.native(*arguments)
        start = time.thread_time()
        _interpreting.active = True
        try:
            return self.function(*[int(a) if isinstance(a, np.integer) else a for a in arguments])
        finally:
            _interpreting.active = False
            library.seconds_interpreted += time.thread_time() - start

    def attach(self, address: int) -> None:
        *parameters, result = self.function.__annotations__.values()
        kinds = [_SCALARS.get(kind) or ctypes.POINTER(kind) for kind in parameters]
        self.native = ctypes.CFUNCTYPE(ctypes.c_bool if result is bool else _SCALARS.get(result), *kinds)(
            address
        )


class _Interpreting(threading.local):
    active = False


_interpreting = _Interpreting()


def kernel(function: Function) -> Function:
    function.is_kernel = True  # type: ignore[attr-defined]
    return function


def entry(function: Function) -> Function:
    """A kernel that Python calls too. It takes structs, ints and floats only."""
    return cast(Function, Entry(kernel(function)))


def load(function: Callable[..., Any]) -> None:
    """Switch an entry to machine code now, ahead of a call that would be too long to interpret."""
    cast(Entry, function).library.load()


def is_compiled(function: Callable[..., Any]) -> bool:
    return cast(Entry, function).native is not None and not DISABLED


def is_ready(function: Callable[..., Any]) -> bool:
    """Whether an entry can run as machine code without a wait for the compiler."""
    cast(Entry, function).library.load(build=False)
    return is_compiled(function)


def call(hook: Hook, struct: Any, position: int) -> None:
    hook.entry.function(hook.items[position], struct, position)


def tail(buffer: Any, start: int) -> Any:
    """The buffer from a position on."""
    return buffer[start:]


def bit(position: int) -> int:
    """The word with only bit `position` modulo 64 set."""
    position &= 63
    return -(1 << 63) if position == 63 else 1 << position


def lowest_bit(word: int) -> int:
    """The position of the lowest set bit of a word that is not 0."""
    return (word & -word).bit_length() - 1


def without_lowest(word: int) -> int:
    return 0 if word == -(1 << 63) else word & (word - 1)


def bit_count(word: int) -> int:
    return (word & 0xFFFFFFFFFFFFFFFF).bit_count()


def unite_rows(target: Any, rows: Any, stride: int, picks: int) -> None:
    """Set LANES words of the target to the union of the rows picked by the bits of a word, not 0."""
    united = [0] * LANES
    while picks:
        start = lowest_bit(picks) * stride
        united = list(map(int.__or__, united, rows[start : start + LANES]))
        picks = without_lowest(picks)
    for lane, word in enumerate(united):
        target[lane] = word


def wrapping_product(left: int, right: int) -> int:
    """The low 64 bits of the product, for hashing."""
    return (left * right + (1 << 63)) % (1 << 64) - (1 << 63)
