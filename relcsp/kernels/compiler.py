"""Compiles a module's entries to object code.

This teaches Numba the structs, buffers and word operations of `jit`. Buffers are bare pointers, so kernels
pass one pointer to each other and keep no reference counts.
"""

import importlib
import operator
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache as memoised
from pathlib import Path
from types import FunctionType
from typing import Any, get_args, get_origin

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import extending, types
from numba.core.typing import templates

from relcsp.kernels import cache, jit, machine_code
from relcsp.kernels.building import REFUSED

_WORD = ir.IntType(64)
_ADDRESS = ir.IntType(8).as_pointer()
_ELEMENTS = {
    "u1": ir.IntType(8),
    "i4": ir.IntType(32),
    "i8": _WORD,
    "f8": ir.DoubleType(),
    "address": _ADDRESS,
}
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.void}


class BufferType(types.Type):
    def __init__(self, element: str, value: Any) -> None:
        super().__init__(f"{value}_as_{element}")
        self.element = element
        self.value = value


class StructType(types.Type):
    def __init__(self, struct: Any) -> None:
        super().__init__(f"{struct.__module__}.{struct.__name__}")
        self.struct = struct


class HookType(types.Type):
    pass


for _kind in (BufferType, StructType, HookType):
    extending.register_model(_kind)(extending.models.OpaqueModel)


def _numba_type(kind: Any) -> Any:
    if jit.is_buffer(kind):
        element = kind.__metadata__[0]
        return BufferType(element, types.float64 if element == "f8" else types.int64)
    if get_origin(kind) is list:
        return BufferType("address", StructType(get_args(kind)[0]))
    if kind is jit.Hook:
        return HookType("hook")
    return _NUMBERS[kind] if kind in _NUMBERS else StructType(kind)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:  # type: ignore[override]
        return _numba_type(owner.struct.FIELDS[name]) if name in owner.struct.FIELDS else None


@templates.infer_global(operator.getitem)
@templates.infer_global(operator.setitem)
class _Items(templates.AbstractTemplate):
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        buffer = arguments[0]
        if not isinstance(buffer, BufferType) or not isinstance(arguments[1], types.Integer):
            return None
        if len(arguments) == 2:
            return buffer.value(buffer, types.int64)
        return types.void(buffer, types.int64, buffer.value)


def _apart(instruction: Any, region: str) -> Any:
    """Tell LLVM that accesses to different regions never overlap, so that it keeps fields in registers."""
    module = instruction.module
    kind = module.add_metadata([region, module.add_metadata(["relcsp"]), _WORD(0)])
    instruction.set_metadata("tbaa", module.add_metadata([kind, kind, _WORD(0)]))
    return instruction


def _field(builder: Any, owner: StructType, struct: Any, name: str, stored: Any) -> Any:
    field = getattr(owner.struct, name, None) or getattr(owner.struct, f"{name}_address")
    return builder.bitcast(builder.gep(struct, [_WORD(field.offset)], inbounds=True), stored.as_pointer())


@extending.lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, owner: StructType, struct: Any, name: str) -> Any:
    kind = owner.struct.FIELDS[name]
    if kind is jit.Hook:
        return _field(builder, owner, struct, name, ir.IntType(8))
    stored = context.get_value_type(_numba_type(kind))
    return _apart(builder.load(_field(builder, owner, struct, name, stored)), name)


@extending.lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    owner, given = signature.args
    value = context.cast(builder, arguments[1], given, _numba_type(owner.struct.FIELDS[name]))
    _apart(builder.store(value, _field(builder, owner, arguments[0], name, value.type)), name)


def _item(builder: Any, element: str, arguments: Any) -> Any:
    start = builder.bitcast(arguments[0], _ELEMENTS[element].as_pointer())
    return builder.gep(start, [arguments[1]], inbounds=True)


@extending.lower_builtin(operator.getitem, BufferType, types.Integer)
def _get_item(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element = signature.args[0].element
    value = _apart(builder.load(_item(builder, element, arguments)), f"[{element}]")
    widen = {"u1": builder.zext, "i4": builder.sext}.get(element)
    return widen(value, _WORD) if widen else value


@extending.lower_builtin(operator.setitem, BufferType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element = signature.args[0].element
    value = builder.trunc(arguments[2], _ELEMENTS[element]) if element in ("u1", "i4") else arguments[2]
    _apart(builder.store(value, _item(builder, element, arguments)), f"[{element}]")
    return context.get_dummy_value()


def _primitive(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Compile calls of the function as `emit(builder, *arguments)`."""

    @templates.infer_global(function)
    class Typing(templates.AbstractTemplate):
        def generic(self, arguments: Any, _keywords: Any) -> Any:
            return types.int64(*(types.int64 if isinstance(a, types.Integer) else a for a in arguments))

    lower = extending.lower_builtin(function, types.VarArg(types.Any))
    lower(lambda _context, builder, _signature, arguments: emit(builder, *arguments))


def _call_hook(builder: Any, hook: Any, struct: Any, argument: Any) -> Any:
    slots = builder.bitcast(hook, _ADDRESS.as_pointer())
    function, data = (builder.load(builder.gep(slots, [_WORD(slot)])) for slot in range(2))
    kind = ir.FunctionType(_ADDRESS, [_ADDRESS, _ADDRESS, _WORD])
    item = builder.load(_item(builder, "address", (data, argument)))
    builder.call(builder.bitcast(function, kind.as_pointer()), [item, struct, argument])
    return argument


@templates.infer_global(jit.tail)
class _Tail(templates.AbstractTemplate):
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        return arguments[0](arguments[0], types.int64)


@extending.lower_builtin(jit.tail, BufferType, types.Integer)
def _tail(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(_item(builder, signature.args[0].element, arguments), _ADDRESS)


def _unite_rows(builder: Any, target: Any, rows: Any, stride: Any, picks: Any) -> Any:
    vector = ir.VectorType(_WORD, jit.LANES)
    start, loop, end = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    left, so_far = builder.phi(_WORD), builder.phi(vector)
    row = _item(builder, "i8", (rows, builder.mul(builder.cttz(left, ir.IntType(1)(1)), stride)))
    united = builder.or_(so_far, builder.load(builder.bitcast(row, vector.as_pointer()), align=8))
    rest = builder.and_(left, builder.sub(left, _WORD(1)))
    for variable, first, following in ((left, picks, rest), (so_far, vector(None), united)):
        variable.add_incoming(first, start)
        variable.add_incoming(following, loop)
    builder.cbranch(builder.icmp_signed("!=", rest, _WORD(0)), loop, end)
    builder.position_at_end(end)
    _apart(builder.store(united, builder.bitcast(target, vector.as_pointer()), align=8), "[i8]")
    return picks


_primitive(jit.unite_rows, _unite_rows)
_primitive(jit.call, _call_hook)
_primitive(jit.bit, lambda builder, position: builder.shl(_WORD(1), builder.and_(position, _WORD(63))))
_primitive(jit.lowest_bit, lambda builder, word: builder.cttz(word, ir.IntType(1)(1)))
_primitive(jit.without_lowest, lambda builder, word: builder.and_(word, builder.sub(word, _WORD(1))))
_primitive(jit.bit_count, lambda builder, word: builder.ctpop(word))
_primitive(jit.wrapping_product, lambda builder, left, right: builder.mul(left, right))


def _compile(decorator: Any, function: Any, **options: Any) -> Any:
    scope = machine_code.globals_of(function)
    scope |= {name: _callee(value) for name, value in scope.items() if hasattr(value, "is_kernel")}
    *parameters, result = map(_numba_type, function.__annotations__.values())
    copy = FunctionType(function.__code__, scope | {"__name__": function.__module__})
    return decorator(result(*parameters), error_model="numpy", _nrt=False, **options)(copy)


@memoised
def _callee(function: Any) -> Any:
    return _compile(numba.njit, function, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def object_code(module: str) -> bytes:
    importlib.import_module(module)
    machine = machine_code.target_machine()
    whole = llvm.parse_assembly("")
    exported = {}
    for entry in jit.LIBRARIES[module].entries:
        compiled = _compile(numba.cfunc, entry.function)
        whole.link_in(llvm.parse_assembly(compiled.inspect_llvm()))
        exported[compiled.native_name] = machine_code.symbol(entry.function)
    for value in (*whole.functions, *whole.global_variables):
        if value.name in exported:
            value.name = exported[value.name]
        elif not value.is_declaration:
            value.linkage = "internal"
    whole.triple, whole.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(whole, passes)
    if needed := [f.name for f in whole.functions if f.name.startswith(("Py", "NRT", "numba"))]:
        raise TypeError(f"a kernel of {module} can raise or allocate: it needs {', '.join(needed)}")
    return machine.emit_object(whole)


def main(module: str, file: str) -> None:
    path = Path(file)
    with ExitStack() as stack:
        # Runs that start together on a cold cache then compile once between them. The lock may be another's.
        with suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(stack.enter_context(open(path.with_suffix(".lock"), "a")), fcntl.LOCK_EX)
        if cache.read(path) is None:
            try:
                code = object_code(module)
            except (numba.core.errors.NumbaError, TypeError) as error:
                print(error)
                raise SystemExit(REFUSED) from None
            cache.write(path, code)
