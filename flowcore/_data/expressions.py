"""Expressions over whole columns. Python's parser reads them; nothing but the tables below can run."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from flowcore._errors import FlowError, suggest

MAX_LENGTH = 20_000

# `trace` is a trace's number in a step's input, from 1. The plan puts it in a column for the steps that ask.
COUNTER, COUNTER_COLUMN = "trace", "_trace"

CONSTANTS = {"pi": np.pi, "nan": np.nan, "inf": np.inf, "true": True, "false": False}


def _whole(values: Any) -> Any:
    return np.asarray(values).astype(np.int64)


def _interp(x: Any, xs: Any, ys: Any) -> Any:
    if len(xs) != len(ys) or np.any(np.diff(xs) < 0):
        raise ValueError("interp(x, xs, ys) needs rising xs, and as many ys")
    return np.interp(x, xs, ys)


def _interp_single(x: Any, xs: Any, ys: Any) -> Any:
    """The same in single precision, so that a tie between two samples is settled as it is in Seismic Unix."""
    below = np.floor(_interp(x, xs, np.arange(len(ys)))).astype(int).clip(0, len(xs) - 1)
    x, xs, ys = (np.asarray(each, np.float32) for each in (x, xs, ys))
    rise, run = (np.diff(each, append=each[-1])[below] for each in (ys, xs))
    return (ys[below] + np.maximum(x - xs[below], 0) * rise / np.where(run, run, np.inf)).astype(float)


def _scalar(code: Any) -> Any:
    """The factor that a SEG-Y scalar stands for: a negative one divides, and all but a power of ten means 1."""
    return np.where(code < 0, -1 / np.minimum(code, -1), np.where(np.isin(code, (10, 100, 1000, 10000)), code, 1))


def _in_samples(seconds: Any, dt: Any, carry: float = 0.5) -> np.ndarray:
    """The nearest whole number of samples or, with no `carry`, those that fit.

    Single precision settles a tie, such as 0.5 s at 8 ms, as it does in Seismic Unix.
    """
    count = np.divide(seconds, dt, dtype=np.float32).astype(float)
    return np.trunc(count + np.copysign(carry, count))


def _power(base: Any, exponent: Any) -> Any:
    is_single = base.dtype == np.float32 and not exponent.ndim  # NumPy has short cuts for squares and roots
    return base ** exponent.item() if is_single else np.float_power(base, exponent)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: lambda x, name=name: getattr(np, name)(x)
        for name in (
            *("abs", "sign", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
            *("floor", "ceil", "degrees", "radians", "isnan", "isfinite"),
        )
    },
    "asin": lambda x: np.arcsin(x),
    "acos": lambda x: np.arccos(x),
    "atan": lambda x: np.arctan(x),
    "atan2": lambda y, x: np.arctan2(y, x),
    "hypot": lambda x, y: np.hypot(x, y),
    "round": lambda x, digits=0: np.round(x, digits),
    "int": _whole,
    "interp": _interp,
    "interp_single": _interp_single,
    "scalar": _scalar,
    "single": lambda x: np.asarray(x, np.float32).astype(float),
    "in_samples": _in_samples,
    "min": lambda a, b, *more: reduce(np.minimum, (a, b, *more)),
    "max": lambda a, b, *more: reduce(np.maximum, (a, b, *more)),
    "clip": lambda x, low, high: np.clip(x, low, high),
    "where": lambda test, yes, no: np.where(test, yes, no),
}

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.true_divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: _power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda a: ~_truth(a),
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: np.isin,
    ast.NotIn: lambda a, b: ~np.isin(a, b),
}

SYNTAX = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Call, ast.Name, ast.Constant)


class Expression:
    """A formula such as `abs(offset) < 500 and cdp % 10 == 0`. As a parameter's type, it is parsed at check."""

    functions: ClassVar[Mapping[str, Callable[..., Any]]] = FUNCTIONS  # a subclass may offer more

    def __init__(self, text: str) -> None:
        self.text = text
        if len(text) > MAX_LENGTH:
            raise FlowError(f"an expression may have {MAX_LENGTH} characters at most")
        try:
            self._tree = ast.parse(" ".join(text.strip().splitlines()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise FlowError(
                f"cannot read the expression '{text}'; compare with ==, and join tests with and, or, not"
            ) from None
        if isinstance(self._tree, ast.Tuple | ast.List):
            raise FlowError(f"'{text}' is a list, not one value; to test for several, write `cdp in [1, 2]`")
        if text == "None":
            raise FlowError("the expression is empty; give one, or set its variable")
        for node in ast.walk(self._tree):
            self._permit(node)

    @property
    def names(self) -> set[str]:
        """The headers, or other values, that it uses."""
        nodes = list(ast.walk(self._tree))
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        return {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """The value, given a mapping from name to column: `expression(traces.headers)`."""
        try:
            with np.errstate(all="ignore"):
                return _evaluate(self._tree, values, self.functions)
        except (TypeError, ValueError, OverflowError, RecursionError) as error:
            cause = (
                "it mixes text and numbers"
                if "ufunc" in str(error)
                else re.sub(r".*\(\) (?=missing|takes)", "a call ", str(error))
            )
            raise FlowError(f"cannot evaluate '{self.text}': {cause}") from None

    def __repr__(self) -> str:
        return self.text

    def _permit(self, node: ast.AST) -> None:
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            if name not in self.functions:
                raise FlowError(f"unknown function '{name}' in '{self.text}'{suggest(name, self.functions)}")
        elif isinstance(node, ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert):
            raise FlowError(f"in '{self.text}', write and, or, not for & | ~, and ** for a power")
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "TraceField":
            pass  # segyio's name for a header
        elif not isinstance(node, (*SYNTAX, ast.List, ast.Tuple, ast.Load)) and type(node) not in OPERATORS:
            raise FlowError(f"'{self.text}' may hold only names, numbers, text, arithmetic, comparisons and functions")

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> Any:
        from pydantic_core import core_schema as schema

        def parsed(value: Any) -> "Expression":
            if isinstance(value, list | tuple):  # a ValueError lets another of the parameter's types take it
                raise ValueError(f"'{value}' is a list, not one value; to test for several, write `cdp in [1, 2]`")
            return value if isinstance(value, cls) else cls(str(value))

        return schema.no_info_plain_validator_function(
            parsed,
            json_schema_input_schema=schema.union_schema([schema.str_schema(), schema.float_schema()]),
        )


def _evaluate(node: ast.expr, values: Mapping[str, Any], functions: Mapping[str, Any], wanted: Any = True) -> Any:
    """All rows are worked out, but only those that a guard leaves `wanted` can be at fault."""

    def value(child: ast.expr, guard: Any = True) -> Any:
        return _evaluate(child, values, functions, wanted if guard is True else wanted & guard)

    match node:
        case ast.Constant(constant):
            return constant
        case ast.Name(name) if name == COUNTER and name not in values and COUNTER_COLUMN in values:
            return values[COUNTER_COLUMN]
        case ast.Name(name):
            return CONSTANTS[name] if name in CONSTANTS and name not in values else values[name]
        case ast.Attribute():
            return values[ast.unparse(node)]
        case ast.List(items) | ast.Tuple(items):
            return [value(item) for item in items]
        case ast.UnaryOp(op, operand):
            return OPERATORS[type(op)](value(operand))
        case ast.BinOp(left, op, right):
            a, b = _operands(value(left), value(right))
            if isinstance(op, ast.FloorDiv | ast.Mod) and np.any(wanted & (b == 0)):
                raise ValueError("division by zero")
            return OPERATORS[type(op)](a, b)
        case ast.BoolOp(op, operands):
            result = _truth(value(operands[0]))
            for operand in operands[1:]:
                undecided = result == isinstance(op, ast.And)
                if result.ndim or undecided:  # one value may settle it, as in Python
                    result = OPERATORS[type(op)](result, _truth(value(operand, undecided)))
            return result
        case ast.Compare(left, ops, rights):
            sides = [value(left), *map(value, rights)]
            tests = (_compare(op, a, b) for op, a, b in zip(ops, sides, sides[1:], strict=False))
            return reduce(np.logical_and, tests)
        case ast.IfExp(test, body, otherwise) | ast.Call(ast.Name("where"), [test, body, otherwise]):
            holds = _truth(value(test))
            return np.where(holds, value(body, holds), value(otherwise, ~holds))
        case ast.Call(ast.Name("int"), [argument]):
            if np.any(wanted & ~np.isfinite(number := value(argument))):
                raise ValueError("int() of a value that is not finite")
            return _whole(number)
        case ast.Call(ast.Name(name), arguments):
            return functions[name](*map(value, arguments))
    raise TypeError(ast.unparse(node))


def _compare(op: ast.cmpop, a: Any, b: Any) -> Any:
    of_columns = isinstance(a, np.ndarray) or isinstance(b, np.ndarray)
    is_empty_list = isinstance(b, list) and not b
    if of_columns and not is_empty_list and (np.asarray(a).dtype.kind == "U") != (np.asarray(b).dtype.kind == "U"):
        raise TypeError("it compares text with a number; quote text, as in station == '101'")
    return OPERATORS[type(op)](a, b)


def _truth(value: Any) -> np.ndarray:
    """Of a column, row by row; of a variable, whether it is set and not empty."""
    return np.asarray(value.astype(bool) if isinstance(value, np.ndarray) else bool(value))


def _operands(left: Any, right: Any) -> tuple[np.ndarray, np.ndarray]:
    """Samples stay in single precision beside a plain number."""
    a, b = _number(left), _number(right)
    if a.dtype == np.float32 and not b.ndim:
        return a, b.astype(np.float32)
    return (a.astype(np.float32), b) if b.dtype == np.float32 and not a.ndim else (a, b)


def _number(value: Any) -> np.ndarray:
    """An operand of arithmetic, in which a test counts as 0 or 1."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError("arithmetic needs numbers")
    return array.astype(np.int64) if array.dtype.kind == "b" else array
