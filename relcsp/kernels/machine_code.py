"""Kernels as machine code. Loading it needs LLVM's linker alone, a tenth of Numba's start-up."""

import hashlib
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache as memoised
from importlib.util import find_spec
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from relcsp.kernels import cache
from relcsp.kernels.building import COMPILER, Build

Functions = Sequence[Callable[..., Any]]

_builds: dict[str, Build] = {}
if hasattr(os, "register_at_fork"):
    # A child can wait neither for its parent's process nor for its thread.
    os.register_at_fork(after_in_child=_builds.clear)


def object_code(module: str, entries: Functions, build: bool, wait: bool) -> bytes | None:
    """From the cache, or else from the compiler; None if it is yet to be built."""
    if module not in _builds:
        name = f"{module}-{fingerprint(entries)}.o"
        if (code := cache.find(name)) or not build:
            return code
        _builds[module] = Build(module, name)
    if (code := _builds[module].code(build and wait)) is not None:
        del _builds[module]
    return code


def linked(code: bytes, entries: Functions) -> tuple[object, list[int]]:
    """The owner of the loaded code, and each entry's address in it."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    addresses = [engine.get_function_address(symbol(entry)) for entry in entries]
    if not all(addresses):
        raise LookupError("the compiled code lacks an entry")
    return engine, addresses


def symbol(entry: Callable[..., Any]) -> str:
    return f"relcsp_{entry.__name__}"


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    cpu, features = _processor()
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, 3, relocation, "jitdefault", jit=True)


def globals_of(function: Callable[..., Any]) -> dict[str, Any]:
    """What the function names, with entries as their plain functions."""
    scope = function.__globals__
    found = {name: scope[name] for name in function.__code__.co_names if name in scope}
    return {name: getattr(v, "function", v) if hasattr(v, "is_kernel") else v for name, v in found.items()}


def fingerprint(entries: Functions) -> str:
    """Changes with the machine and the compiler, and with any kernel, constant or struct within reach."""
    parts: list[object] = [sys.version_info[:2], llvm.get_process_triple(), _processor()]
    parts += [llvm.llvm_version_info, llvmlite.__version__, _numba_version(), _source(COMPILER)]
    reached, kinds = list(entries), dict[object, int]()
    for function in reached:
        code = function.__code__
        parts += [code.co_name, code.co_code, code.co_consts, code.co_names]
        parts += [kinds.setdefault(kind, len(kinds)) for kind in function.__annotations__.values()]
        for value in globals_of(function).values():
            if isinstance(value, int | float):
                parts.append(value)
            elif hasattr(value, "is_kernel") and value not in reached:
                reached.append(value)
    parts += [getattr(kind, "FIELDS", kind) for kind in kinds]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _numba_version() -> bytes:
    """The file that states it: importing Numba, or its metadata, takes longer than most searches."""
    return _source("numba", "_version.py")


@memoised
def _source(module: str, sibling: str | None = None) -> bytes:
    """Through the module's loader, which reads zip files too. Empty where a bundler has left no source."""
    spec: Any = find_spec(module)
    try:
        path = os.path.join(os.path.dirname(spec.origin), sibling) if sibling else spec.origin
        return spec.loader.get_data(path)
    except (AttributeError, OSError, TypeError):
        return b""


@memoised
def _processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""
