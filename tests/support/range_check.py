"""Runs viper functions under CPython, and fails on whatever a board would get silently wrong.

    with range_checked():       # every firmware module, or name some: range_checked(boiler)
        boiler.solve(...)

Inside the block each `@micropython.viper` function and method raises `ViperFault` on:

- an argument, intermediate value or cast beyond 32 bits, or a shift by more than 31;
- a pointer index that is negative or past the end, or a store that the element cannot hold;
- a pointer whose width is not its array's;
- a zero divisor;
- a negative element loaded without its sign and then compared, shifted right, divided, returned
  or used as an index. Adding, multiplying or storing it is fine. `^ sign` or a mask repairs it.

The functions are patched in place, so it does not matter how or when they were imported.
"""

import ast
import contextlib
import functools
import importlib
import inspect
import operator
import types
from pathlib import Path

from loadstone_tools.interpreter import firmware_sources
from loadstone_tools.paths import FIRMWARE_PACKAGE

_WIDTHS = {"ptr8": 1, "ptr16": 2, "ptr32": 4}


class ViperFault(BaseException):
    """Not an Exception, so that the firmware's own handlers cannot swallow it."""


class _Signless:
    """A value whose upper bits are wrong wherever a pointer load drops the sign."""

    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value

    def _misused(self, *_):
        raise ViperFault(f"{self.value} comes from a negative load that lacks the sign fix")

    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __bool__ = __index__ = _misused
    __rshift__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __hash__ = _misused

    def __neg__(self):
        return _Signless(_fit(-self.value))

    def __xor__(self, other):
        return self.value ^ _plain(other)

    def __and__(self, other):
        return self.value & _plain(other)

    __rxor__ = __xor__
    __rand__ = __and__


def _plain(value):
    return value.value if type(value) is _Signless else value


for _name in ("add", "sub", "mul", "or", "lshift"):
    _apply = getattr(operator, f"__{_name}__")
    setattr(
        _Signless, f"__{_name}__", lambda a, b, f=_apply: _Signless(_fit(f(a.value, _plain(b))))
    )
    setattr(_Signless, f"__r{_name}__", lambda a, b, f=_apply: _Signless(_fit(f(b, a.value))))


class _Pointer:
    __slots__ = ("items", "size", "lowest", "highest")

    def __init__(self, target, width):
        self.items = target.items if type(target) is _Pointer else target
        # No view is kept: it would stop a bytearray from being resized.
        with memoryview(self.items) as view:
            if view.itemsize != width:
                raise ViperFault(f"ptr{8 * width} to elements of {view.itemsize} bytes")
            self.size = len(view)
            self.lowest = -(1 << 8 * width - 1) if view.format.islower() else 0
        self.highest = self.lowest + (1 << 8 * width) - 1

    def __getitem__(self, index):
        if not 0 <= index < self.size:
            raise ViperFault(f"load from index {index} of {self.size} elements")
        value = self.items[index]
        return value if value >= 0 else _Signless(value)

    def __setitem__(self, index, value):
        if not 0 <= index < self.size:
            raise ViperFault(f"store to index {index} of {self.size} elements")
        value = _plain(value)
        if not self.lowest <= value <= self.highest:
            raise ViperFault(f"store of {value}, outside {self.lowest} to {self.highest}")
        self.items[index] = value


def _fit(value):
    if type(value) is int and not -0x80000000 <= value <= 0x7FFFFFFF:
        raise ViperFault(f"{value} does not fit in 32 bits")
    return value


def _int(value):
    return value if type(value) is _Signless else _fit(int(value))


def _divisor(value):
    if value == 0:
        raise ViperFault("zero divisor")
    return value


def _distance(value):
    if not 0 <= value <= 31:
        raise ViperFault(f"shift by {value}")
    return value


def _escaping(value):
    if type(value) is _Signless:
        value._misused()
    if type(value) is _Pointer:
        return value.items
    return value


_HELPERS = {
    f"checked{helper.__name__}": helper
    for helper in (_Pointer, _fit, _int, _divisor, _distance, _escaping)
}


def _call(helper, *arguments):
    return ast.Call(ast.Name(f"checked{helper.__name__}", ast.Load()), list(arguments), [])


class _Instrument(ast.NodeTransformer):
    """Rewrites the body of one viper function."""

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.FloorDiv | ast.Mod):
            node.right = _call(_divisor, node.right)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _call(_distance, node.right)
        if isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor | ast.RShift):
            return node
        return _call(_fit, node)

    def visit_UnaryOp(self, node):
        return _call(_fit, self.generic_visit(node))

    def visit_AugAssign(self, node):
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        for part in ast.walk(current):
            ast.copy_location(part, node)
        plain = ast.Assign([node.target], ast.BinOp(current, node.op, node.value))
        return self.generic_visit(ast.copy_location(plain, node))

    def visit_Call(self, node):
        self.generic_visit(node)
        name = getattr(node.func, "id", None)
        if name in _WIDTHS:
            return _call(_Pointer, node.args[0], ast.Constant(_WIDTHS[name]))
        if name == "int" and len(node.args) == 1:
            return _call(_int, node.args[0])
        node.args = [_call(_escaping, argument) for argument in node.args]
        return node

    def visit_Assign(self, node):
        self.generic_visit(node)
        if any(isinstance(target, ast.Attribute) for target in node.targets):
            node.value = _call(_escaping, node.value)
        return node

    def visit_Return(self, node):
        self.generic_visit(node)
        node.value = node.value and _call(_escaping, node.value)
        return node


def _instrument(function):
    casts = [
        ast.parse(f"{argument.arg} = {argument.annotation.id}({argument.arg})").body[0]
        for argument in function.args.args
        if getattr(argument.annotation, "id", None) in (*_WIDTHS, "int")
    ]
    for cast in casts:
        for part in ast.walk(cast):
            ast.copy_location(part, function)
    function.body = [_Instrument().visit(statement) for statement in casts + function.body]


def _nested_code(code):
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield constant
            yield from _nested_code(constant)


@functools.cache
def _checked_code(module):
    """The viper functions of `module`, each with the code that checks it."""
    tree = ast.parse(inspect.getsource(module))
    lines = set()
    for node in list(ast.walk(tree)):
        if "micropython.viper" in map(ast.unparse, getattr(node, "decorator_list", ())):
            _instrument(node)
            lines.add((node.name, node.decorator_list[0].lineno))
    compiled = compile(ast.fix_missing_locations(tree), module.__file__, "exec")
    pairs = []
    for code in _nested_code(compiled):
        if (code.co_name, code.co_firstlineno) in lines:
            function = functools.reduce(getattr, code.co_qualname.split("."), module)
            pairs.append((getattr(function, "__func__", function), code))
    return pairs


def _viper_modules():
    for path in firmware_sources():
        if path.name != "_viper.py" and "@micropython.viper" in path.read_text(encoding="utf-8"):
            parts = Path(path).relative_to(FIRMWARE_PACKAGE.parent).with_suffix("").parts
            yield importlib.import_module(".".join(parts))


@contextlib.contextmanager
def range_checked(*modules):
    """Check the viper functions of `modules`, or of the whole firmware if none is named."""
    originals = []
    try:
        for module in modules or _viper_modules():
            vars(module).update(_HELPERS)
            for function, code in _checked_code(module):
                originals.append((function, function.__code__))
                function.__code__ = code
        yield
    finally:
        for function, code in reversed(originals):
            function.__code__ = code
