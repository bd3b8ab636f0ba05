"""A PYPOWER .py case, read as data: its syntax tree is walked, and none of it is executed."""

import ast
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridbound.errors import CaseError
from gridbound.formats import limits
from gridbound.formats.matlab.values import Matrix
from gridbound.formats.matpower.case import LOOSE_VARIABLES, Case
from gridbound.formats.matpower.columns import Branch, Bus, BusType, Cost, CostModel, Gen
from gridbound.formats.matpower.objects import as_fields
from gridbound.formats.matpower.rules import to_network, with_pypower_angles
from gridbound.formats.notes import Notes
from gridbound.formats.text import CaseFile
from gridbound.network import Network

# What an import can give.
_NUMPY = {"inf": np.inf, "Inf": np.inf, "nan": np.nan, "NaN": np.nan, "pi": np.pi}
_MODULES: Mapping[str, Mapping[str, Any]] = {
    "numpy": {**_NUMPY, "array": np.array, "float64": np.float64},
    "pypower.idx_bus": {c.name: int(c) for c in (*Bus, *BusType)},
    "pypower.idx_gen": {c.name: int(c) for c in Gen},
    "pypower.idx_brch": {c.name: int(c) for c in Branch},
    "pypower.idx_cost": {c.name: int(c) for c in (*Cost, *CostModel)},
}
_OPERATORS: Mapping[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}


def read_py(file: CaseFile) -> Network:
    text, guesses = file.read_text(limits.PYTHON_BYTES)
    walker, notes = _Walker(file.label, file.path.stem), Notes(warnings=list(guesses))
    try:
        with warnings.catch_warnings(action="ignore"):  # about escapes in docstrings
            tree = ast.parse(text)
        data = walker.case(tree)
    except SyntaxError as error:
        raise CaseError(f"{file.label}, line {error.lineno}: not Python: {error.msg}") from None
    except (RecursionError, MemoryError):
        raise CaseError(f"{file.label}: the file is nested too deeply to be a case") from None
    fields = as_fields(data, file.label)
    for name, value in fields.items():
        if isinstance(value, Matrix) and (rows := walker.row_lines(data.get(name))):
            fields[name] = replace(value, lines=np.array([rows, rows]).T)
    case = with_pypower_angles(Case(file.label, fields=fields), notes)
    return to_network(case, file.path.stem, notes)


class _Walker:
    """Values are numbers, text, lists, dicts and NumPy arrays, which keep NumPy's own rules."""

    def __init__(self, label: str, stem: str) -> None:
        self._label, self._stem, self._work = label, stem, 0
        self._names: dict[str, Any] = {"float": np.float64}
        self._modules: dict[str, Mapping[str, Any]] = {}
        self._functions: dict[str, ast.FunctionDef] = {}
        self._written: dict[int, tuple[Any, list[int]]] = {}  # by the id of a table

    def case(self, tree: ast.Module) -> Mapping[Any, Any]:
        """It is what the function named after the file returns, or the only one, or `ppc`."""
        self._run(tree.body)
        functions = list(self._functions.values())
        chosen = functions[0] if len(functions) == 1 else self._functions.get(self._stem)
        if chosen and (chosen.decorator_list or ast.unparse(chosen.args)):
            raise self._fault(chosen, "the function of a case has no arguments or decorators")
        found = self._run(chosen.body) if chosen else self._names.get("ppc")
        if isinstance(found, list) and len(found) in (4, 6):
            return {"version": "1", **dict(zip(LOOSE_VARIABLES, found, strict=False))}
        if not isinstance(found, dict):
            raise CaseError(
                f"{self._label}: no case was found; a PYPOWER file has a function "
                f"{self._stem}() that returns its dict"
            )
        return found

    def row_lines(self, table: Any) -> list[int]:
        return self._written[id(table)][1] if id(table) in self._written else []

    def _fault(self, node: ast.stmt | ast.expr, cause: str) -> CaseError:
        return CaseError(f"{self._label}, line {node.lineno}: {cause}")

    def _not_data(self, node: ast.stmt | ast.expr) -> CaseError:
        code = ast.unparse(node).partition("\n")[0][:50]
        return self._fault(
            node,
            f"`{code}` is not plain data, and a .py case is never executed; "
            "run the file yourself and pass its dict, or save that with PYPOWER's savecase",
        )

    def _run(self, body: list[ast.stmt]) -> Any:
        for statement in body:
            try:
                if isinstance(statement, ast.Return):
                    return self._value(statement.value) if statement.value else None
                self._do(statement)
            except CaseError:
                raise
            except (ValueError, TypeError, LookupError, OverflowError) as error:
                cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
                raise self._fault(statement, cause) from None
        return None

    def _do(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Expr(ast.Constant()) | ast.Pass():
                pass
            case ast.If(test, _, []) if ast.unparse(test) == "__name__ == '__main__'":
                pass
            case ast.FunctionDef():
                self._functions[statement.name] = statement
            case ast.Import(names):
                self._modules |= {n.asname or n.name: _MODULES.get(n.name, {}) for n in names}
            case ast.ImportFrom(module, names):
                known = _MODULES.get(module or "", {})
                for name in names:
                    self._names.pop(name.asname or name.name, None)
                    self._names |= {
                        name.asname or n: known[n] for n in known if name.name in (n, "*")
                    }
            case ast.Assign([target], value):
                self._assign(target, self._value(value))
            case ast.AugAssign(target, operator, value):
                old = self._value(target)
                new = self._arithmetic(statement, operator, old, self._value(value))
                if isinstance(old, np.ndarray):  # in place, so that other names for it see it
                    self._write(statement, old, ..., new)
                self._assign(target, old if isinstance(old, np.ndarray) else new)
            case _:
                raise self._not_data(statement)

    def _assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self._names[target.id] = value
        elif not isinstance(target, ast.Subscript):
            raise self._not_data(target)
        elif isinstance(whole := self._value(target.value), np.ndarray):
            self._write(target, whole, self._index(target, whole), value)
        elif isinstance(whole, dict) and isinstance(target.slice, ast.Constant):
            self._spend(target, _count(value))
            whole[target.slice.value] = value
        else:
            raise self._not_data(target)

    def _write(self, node: ast.stmt | ast.expr, array: Any, index: Any, value: Any) -> None:
        self._spend(node, array[index].size + _count(value))
        if array.dtype.kind != "f" and np.any(np.asarray(value, float) % 1 != 0):
            raise self._fault(node, "an array of whole numbers cannot hold this; make it float")
        array[index] = value

    def _spend(self, node: ast.stmt | ast.expr, elements: int) -> None:
        self._work += elements
        if self._work > limits.ELEMENTS:
            raise self._fault(node, f"the file handles more than {limits.ELEMENTS:,} elements")

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() | str() | None as value):
                return value
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return -number
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor = -1 if isinstance(sign, ast.USub) else 1
                return self._arithmetic(node, ast.Mult(), factor, self._value(operand))
            case ast.BinOp(left, operator, right):
                return self._arithmetic(node, operator, self._value(left), self._value(right))
            case ast.Name(name) if name in self._names:
                return self._names[name]
            case ast.Attribute(ast.Name(module), name) if name in self._modules.get(module, {}):
                return self._modules[module][name]
            case ast.List(items) | ast.Tuple(items):
                rows = [self._held(item) for item in items]
                self._note_rows(rows, [item.lineno for item in items])
                return rows
            case ast.Dict(keys, values) if all(isinstance(key, ast.Constant) for key in keys):
                pairs = zip(keys, values, strict=True)
                return {self._value(key): self._held(value) for key, value in pairs if key}
            case ast.Subscript(whole, key):
                found = self._value(whole)
                is_array = isinstance(found, np.ndarray)
                index = self._index(node, found) if is_array else self._value(key)
                return found[index]
            case ast.Call(function, [rows, *kind], options) if self._value(function) is np.array:
                return self._array(node, rows, [*kind, *(option.value for option in options)])
        raise self._not_data(node)

    def _held(self, node: ast.expr) -> Any:
        """A table counts each time that a list or a dict takes it in, so nests cannot explode."""
        value = self._value(node)
        if not isinstance(node, ast.Constant | ast.UnaryOp | ast.List):
            self._spend(node, _count(value))
        return value

    def _note_rows(self, table: Any, lines: list[int]) -> None:
        if len(table) and isinstance(table[0], list | np.ndarray):
            self._written[id(table)] = table, lines

    def _array(self, node: ast.expr, rows: ast.expr, options: list[ast.expr]) -> Any:
        given, kinds = self._value(rows), [self._value(option) for option in options]
        if any(kind not in (np.float64, "float", "float64", "d") for kind in kinds):
            raise self._not_data(node)
        lines = self.row_lines(given)
        for row, line in zip(given if lines else (), lines, strict=False):
            if _count(row) != _count(given[0]):
                cause = f"this row has {_count(row)} columns, and the first has {_count(given[0])}"
                raise CaseError(f"{self._label}, line {line}: {cause}")
        self._spend(node, _count(given))
        array = np.array(given, np.float64 if kinds else None)
        if lines:
            self._note_rows(array, lines)
        return array

    def _index(self, node: ast.Subscript, array: Any) -> Any:
        parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        index = tuple(
            slice(*(end and self._value(end) for end in (part.lower, part.upper, part.step)))
            if isinstance(part, ast.Slice)
            else self._value(part)
            for part in parts
        )
        listed = [_count(part) for part in index if isinstance(part, list | np.ndarray)]
        if listed:
            self._spend(node, int(np.prod(listed, dtype=float)) * max(array.shape))
        return index

    def _arithmetic(
        self, node: ast.stmt | ast.expr, operator: ast.operator, left: Any, right: Any
    ) -> Any:
        numeric = all(isinstance(x, int | float | np.number | np.ndarray) for x in (left, right))
        if not numeric or type(operator) not in _OPERATORS:
            raise self._not_data(node)
        self._spend(node, np.broadcast(left, right).size)
        return _OPERATORS[type(operator)](np.asarray(left, float), np.asarray(right, float))


def _count(value: Any) -> int:
    if isinstance(value, list | dict):
        return sum(map(_count, value.values() if isinstance(value, dict) else value)) or 1
    return int(value.size) if isinstance(value, np.ndarray) else 1
