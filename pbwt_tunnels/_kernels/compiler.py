"""Compiling a kernel with Numba, to an object file that runs without it.

Every use of Numba's private parts is here, so pyproject.toml allows only the releases of it that are tested.
"""

import ctypes
import dis
import functools
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

from pbwt_tunnels._base.errors import MachineError
from pbwt_tunnels._kernels import lanes
from pbwt_tunnels._kernels.signatures import Array, Record, Signature

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_WORD = ir.IntType(64)
_DATA, _SHAPE, _STRIDES = 0, 2, 3  # pointers into a NumPy array, after the header that every Python object has

lanes.numba_type()


def machine_code(function: Callable[..., Any], signature: Signature, name: str) -> bytes:
    """An object file that defines `bool name(int64 *frame, int64 *results)`, which returns whether the kernel raised.

    The frame is that of `jit._flatten`.
    """
    if numba.config.DISABLE_JIT:
        raise MachineError("kernels must be compiled, and NUMBA_DISABLE_JIT forbids that. Unset it.")
    dispatcher = numba.njit(**_OPTIONS, no_cpython_wrapper=True)(_bound(function))
    dispatcher.compile(kinds := tuple(map(_type_of, signature)))
    return _exported(dispatcher.overloads[kinds], name)


def _bound(function: Any) -> Any:
    """A copy of the function, in which the helpers and intrinsics that it names are Numba's."""
    scope = dict(function.__globals__)
    for step in dis.get_instructions(function):
        if step.opname == "LOAD_GLOBAL" and hasattr(value := function.__globals__.get(step.argval), "compiled_as"):
            scope[step.argval] = _callee(value)
    return FunctionType(function.__code__, scope, function.__name__, function.__defaults__)


@functools.cache
def _callee(function: Any) -> Any:
    if function.compiled_as == "intrinsic":
        return extending.intrinsic(function)
    dispatcher = numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)(_bound(function))
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(_widened, args)), keywords)
    return dispatcher


def _widened(argument: types.Type) -> types.Type:
    """Pass signed integers as int64, or a helper is compiled anew for every constant and width."""
    if isinstance(argument, types.Integer) and argument.signed:
        return types.int64
    if isinstance(argument, types.BaseAnonymousTuple):
        return types.Tuple([_widened(part) for part in argument])
    return argument


def _type_of(kind: Array | Record | type) -> types.Type:
    if isinstance(kind, Array):
        layout = "C" if kind.is_contiguous else "A"
        return types.Array(numba.from_dtype(kind.dtype), kind.ndim, layout, readonly=not kind.is_writable)
    if isinstance(kind, Record):
        return types.BaseTuple.from_types([_type_of(part) for part in kind.parts], kind.kind)
    return {int: types.int64, float: types.float64, bool: types.boolean}[kind]


def _exported(compiled: Any, name: str) -> bytes:
    module = binding.parse_assembly(compiled.library.get_llvm_str())
    module.link_in(binding.parse_assembly(str(_entry(compiled, name))))
    process = ctypes.CDLL(None)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.is_declaration:
            if not symbol.name.startswith("llvm.") and not hasattr(process, symbol.name):
                raise MachineError(f"the kernel {name} needs {symbol.name}, which this system lacks.")
        elif symbol.name != name:
            symbol.linkage = "internal"
    return compiled.target_context.codegen()._tm.emit_object(module)


def _entry(compiled: Any, name: str) -> ir.Module:
    context, signature = compiled.target_context, compiled.signature
    module = context.create_module(name)
    function = ir.Function(module, ir.FunctionType(ir.IntType(8), [_WORD.as_pointer()] * 2), name)
    builder, (frame, results) = ir.IRBuilder(function.append_basic_block()), function.args
    words = (builder.load(cgutils.gep(builder, frame, place)) for place in range(2**16))
    arguments = [_argument(context, builder, kind, words) for kind in signature.args]
    callee, kind = context.declare_function(module, compiled.fndesc), signature.return_type
    status, result = context.call_conv.call_function(builder, callee, kind, signature.args, arguments)
    if isinstance(kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, result), kind, strict=True))
    else:
        parts = [] if kind == types.none else [(result, kind)]
    for place, part in enumerate(parts):
        builder.store(context.cast(builder, *part, types.int64), cgutils.gep(builder, results, place))
    builder.ret(builder.zext(status.is_error, ir.IntType(8)))
    return module


def _argument(context: Any, builder: Any, kind: types.Type, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_argument(context, builder, part, words) for part in kind])
    word = next(words)
    if kind == types.float64:
        return builder.bitcast(word, ir.DoubleType())
    if not isinstance(kind, types.Array):
        return builder.trunc(word, context.get_value_type(kind))
    fields = builder.inttoptr(builder.add(word, _WORD(object.__basicsize__)), _WORD.as_pointer().as_pointer())
    data, shape, strides = (builder.load(cgutils.gep(builder, fields, place)) for place in (_DATA, _SHAPE, _STRIDES))
    shape, strides = (
        [builder.load(cgutils.gep(builder, of, axis)) for axis in range(kind.ndim)] for of in (shape, strides)
    )
    array, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    data, size = builder.bitcast(data, array.data.type), context.get_abi_sizeof(element)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()
