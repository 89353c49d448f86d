"""Turns staged functions into machine code through numba, and keeps that code on disk."""

import functools
import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, ParamSpec

from llvmlite import ir
from numba import config, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from .staging import FLOATS, Array, Value, builder, splat, value, writing

_Arguments = ParamSpec("_Arguments")

Struct = Any
"""The type of a NamedTuple's field that is an array or a number in Python, and an `Array` or a `Value` in a kernel."""

_log = logging.getLogger("wr3l")


def kernel(staged: Callable[..., None]) -> Any:
    """Make a staged function callable from Python, with arrays, ints, floats, bools and NamedTuples of them.

    It releases the GIL and allocates nothing.
    """

    def write(context: Any, into: Any, signature: Any, arguments: Any) -> None:
        _log.info("compiling the kernel %s for this CPU: some seconds, the first time only", staged.__name__)
        with writing(into):
            staged(*_staged(context, signature.args[0], arguments[0]))

    body = intrinsic(lambda typing_context, arguments: (types.void(arguments), write))
    # numba's cache sees only the file of the function that it compiles, and no closure survives in it. So each
    # kernel is a copy of `_enter` with globals of its own, named after all the source that it may draw on.
    entry = FunctionType(_enter.__code__, {"__name__": __name__, "_body": body})
    entry.__qualname__ = f"{staged.__name__}_{_source_digest()}"
    compiled = njit(nogil=True, _nrt=False, no_cfunc_wrapper=True)(entry)
    with suppress(RuntimeError):  # no folder can be written: compile in each process
        compiled.enable_caching()
    return compiled


def routine(staged: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Make a staged function a function in the machine code too, rather than a copy at each call.

    It is written once for each choice of its bools and Nones, which stay Python values.
    """

    @functools.wraps(staged)
    def called(*arguments: Any, **keywords: Any) -> None:
        passed: list[Any] = []

        def collect(instruction: Any) -> str:
            passed.append(instruction)
            return str(instruction.type)

        form = _mapped((arguments, tuple(keywords.values())), collect, describe=True)
        name = f"{staged.__name__}_{hashlib.sha256(repr((form, list(keywords))).encode()).hexdigest()[:8]}"
        module = builder().module
        if name not in module.globals:
            function = ir.Function(module, ir.FunctionType(ir.VoidType(), [x.type for x in passed]), name)
            function.linkage = "internal"
            function.attributes.add("noinline")
            parameters: Iterator[Any] = iter(function.args)
            inner, named = _mapped((arguments, tuple(keywords.values())), lambda _: next(parameters))
            with writing(ir.IRBuilder(function.append_basic_block())):
                staged(*inner, **dict(zip(keywords, named, strict=True)))
                builder().ret_void()
        builder().call(module.globals[name], passed)

    return called


_body: Any = None


def _enter(*arguments: Any) -> None:
    _body(arguments)


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256(repr(bool(config.BOUNDSCHECK)).encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _staged(context: Any, kind: Any, instruction: Any) -> Any:
    """What a staged function sees for an argument of the numba type `kind`."""
    if isinstance(kind, types.BaseTuple):
        items = [_staged(context, item, builder().extract_value(instruction, i)) for i, item in enumerate(kind)]
        return kind.instance_class(*items) if isinstance(kind, types.BaseNamedTuple) else tuple(items)
    if isinstance(kind, types.Array):
        assert kind.layout == "C"
        array = context.make_array(kind)(context, builder(), instruction)
        vectors = isinstance(kind.dtype, types.Record)
        pointer = builder().bitcast(array.data, FLOATS.as_pointer()) if vectors else array.data
        return Array(pointer, [Value(side) for side in cgutils.unpack_tuple(builder(), array.shape)])
    if isinstance(kind, types.Float):
        return splat(context.cast(builder(), instruction, kind, types.float32))
    return Value(instruction)


def _mapped(argument: Any, change: Callable[[Any], Any], describe: bool = False) -> Any:
    """`argument` with `change` applied to each LLVM value in it; with `describe`, as plain tuples."""
    if argument is None or isinstance(argument, bool):
        return argument
    if isinstance(argument, tuple):
        items = [_mapped(item, change, describe) for item in argument]
        return tuple(items) if describe or type(argument) is tuple else type(argument)(*items)
    if isinstance(argument, Array):
        parts = change(argument.pointer), _mapped(argument.shape, change, describe)
        return parts if describe else Array(*parts)
    changed = change(value(argument).ir)
    return changed if describe else Value(changed)
