"""Evaluate a parsed file within the limits on work."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridbound.formats import limits
from gridbound.formats.matlab import functions, indexing, operators
from gridbound.formats.matlab.syntax import (
    Assign,
    AssignMany,
    Brackets,
    Chain,
    Command,
    Expression,
    For,
    If,
    Marker,
    Prefix,
    Reference,
    Row,
    Statement,
    Subscripts,
)
from gridbound.formats.matlab.values import (
    MatlabError,
    Matrix,
    Struct,
    Value,
    cell,
    kind,
    matrix,
    numbers,
    scalar,
    truth,
)

_FIELD_WORK = 500  # copying a field takes about as long as copying so many numbers


@dataclass(frozen=True)
class Constants:
    """What the file's own toolbox defines: functions without arguments, and `define_constants`."""

    functions: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    defined: Mapping[str, Value] = field(default_factory=dict)


class _Return(Exception):
    """The file says `return`."""


class Evaluator:
    """Every variable owns its arrays: assignment copies, so that a part can be set in place."""

    def __init__(self, constants: Constants) -> None:
        self.variables: Struct = {}
        self.assigned_on: dict[tuple[str, ...], int] = {}  # variable and fields -> line
        self._constants = constants
        self._line = 0
        self._work = self._loop_tokens = 0
        self._ends: list[int] = []  # what `end` means in each enclosing subscript

    def run(self, body: list[Statement]) -> None:
        try:
            with np.errstate(all="ignore"):
                self._block(body)
        except _Return:
            return
        except MatlabError as error:
            error.line = error.line or self._line
            raise

    def _spend(self, elements: int) -> None:
        self._work += elements
        if self._work > limits.WORK:
            raise MatlabError(f"the file's statements handle more than {limits.WORK:,} elements")

    def _counted(self, value: Value) -> Value:
        rows, columns = functions.shape_of(value)
        self._spend(max(rows, 1) * max(columns, 1))
        return value

    def _owned(self, value: Value, depth: int = 0) -> Value:
        if depth > limits.NESTING:
            raise MatlabError(f"structs are nested more than {limits.NESTING} deep")
        if isinstance(value, dict):
            self._spend(_FIELD_WORK * len(value))
            return {name: self._owned(part, depth + 1) for name, part in value.items()}
        if isinstance(value, str):
            return value
        self._counted(value)
        return Matrix(value.data.copy(), indexing.lines_of(value, self._line).copy())

    def _block(self, body: list[Statement]) -> None:
        for statement in body:
            self._line = statement.line
            match statement:
                case Assign():
                    self._assign(statement)
                case AssignMany():
                    self._assign_many(statement)
                case If():
                    self._if(statement)
                case For():
                    self._for(statement)
                case Command(name="return"):
                    raise _Return
                case Command():
                    for name, value in self._constants.defined.items():
                        self._spend(_FIELD_WORK)
                        self.variables[name] = self._owned(value)

    def _if(self, statement: If) -> None:
        for self._line, condition, body in statement.branches:
            holds = truth(self._value(condition))
            if holds.size and holds.all():
                self._block(body)
                return

    def _for(self, loop: For) -> None:
        columns = numbers(self._owned(self._value(loop.values))).T
        self._loop_tokens += len(columns) * (loop.tokens + 1)
        if self._loop_tokens > limits.LOOP_TOKENS:
            raise MatlabError(
                f"loops would run more than {limits.LOOP_TOKENS:,} tokens; "
                "work on whole columns instead"
            )
        for column in columns:
            self.variables[loop.name] = Matrix(column[:, None].copy())
            self._block(loop.body)

    def _assign_many(self, statement: AssignMany) -> None:
        call, outputs = statement.call, None
        if isinstance(call, Reference) and call.name not in self.variables:
            if call.steps in ([], [Subscripts([], braces=False)]):
                outputs = self._constants.functions.get(call.name)
            elif call.name == "size" and len(statement.names) == 2:
                outputs = [matrix(size) for size in numbers(self._value(call)).ravel()]
        if outputs is None:
            outputs = [self._value(call)]
        if len(statement.names) > len(outputs):
            raise MatlabError(
                f"there are {len(statement.names)} names for {len(outputs)} supported results"
            )
        for name, value in zip(statement.names, outputs, strict=False):
            self.variables[name] = self._owned(value)

    def _assign(self, statement: Assign) -> None:
        steps: list[str | Subscripts] = [statement.target.name, *statement.target.steps]
        last = steps[-1]
        subscripts = last if isinstance(last, Subscripts) else None
        path = [step for step in steps if isinstance(step, str)]
        if len(path) != len(steps) - (subscripts is not None):
            raise MatlabError("arrays of structs are not supported")
        value = self._value(statement.value)
        if subscripts is None:
            value = self._owned(value, len(path) - 1)
            self._holder(path)[path[-1]] = value
            self.assigned_on[tuple(path)] = statement.line
            return
        holder = self._holder(path)
        target = holder.get(path[-1], matrix(np.zeros((0, 0))))
        deletes = statement.value == Brackets([], braces=False) and not subscripts.braces
        holder[path[-1]] = self._edited(target, subscripts, None if deletes else value)
        self.assigned_on.setdefault(tuple(path), statement.line)

    def _holder(self, path: list[str]) -> Struct:
        """Return the struct that holds the last name of the path, making it where it is missing."""
        if len(path) > limits.NESTING:
            raise MatlabError(f"structs are nested more than {limits.NESTING} deep")
        holder = self.variables
        for name in path[:-1]:
            inner = holder.get(name)
            if inner is None or (isinstance(inner, Matrix) and not inner.data.size):
                inner = holder[name] = {}
            if not isinstance(inner, dict):
                raise MatlabError(f"{name} is {kind(inner)}, so it has no fields")
            holder = inner
        return holder

    def _edited(self, target: Value, subscripts: Subscripts, value: "Value | None") -> Value:
        if not isinstance(target, Matrix):
            raise MatlabError(f"cannot assign to part of {kind(target)}")
        index = self._index(target, subscripts)
        if value is None:
            return self._counted(indexing.delete(target, index))
        if subscripts.braces:
            value = self._cell(value)
        target, count = indexing.store(target, index, value, self._line)
        self._spend(count)
        return target

    def _cell(self, value: Value) -> Matrix:
        if isinstance(value, dict) or (isinstance(value, Matrix) and value.is_cell):
            raise MatlabError(f"a cell may hold text or numbers, not {kind(value)}")
        return cell(self._owned(value))

    def _value(self, node: Expression) -> Value:
        match node:
            case float():
                return Matrix(np.array([[node]]))
            case str():
                return node
            case Reference():
                return self._reference(node)
            case Chain():
                return self._chain(node)
            case Prefix():
                return self._counted(operators.prefix(node.operator, self._value(node.operand)))
            case Brackets():
                rows = [self._row(row, node.braces) for row in node.rows]
                blank = Matrix(np.zeros((0, 0), object))
                return blank if node.braces and not rows else self._counted(indexing.stack(rows))
            case Marker(symbol="end") if self._ends:
                return matrix(self._ends[-1])
        raise MatlabError(f"'{node.symbol}' has a meaning only as a subscript of a matrix")

    def _row(self, row: Row | Matrix, braces: bool) -> tuple[Value, int]:
        if isinstance(row, Matrix):
            return row, int(indexing.lines_of(row, self._line)[0, 0])
        outer, self._line = self._line, row.line
        items = [self._value(item) for item in row.items]
        joined = indexing.beside([self._cell(i) for i in items] if braces else items, row.line)
        self._counted(joined)
        self._line = outer
        return joined, row.line

    def _chain(self, chain: Chain) -> Value:
        result = self._value(chain.first)
        for operator, operands in chain.steps:
            if operator in ("&&", "||"):
                if (holds := _is_true(result)) == (operator == "&&"):
                    holds = _is_true(self._value(operands[0]))
                result = matrix(holds)
            else:
                values = [self._value(operand) for operand in operands]
                self._counted(result)
                result = self._counted(operators.apply(operator, result, values))
        return result

    def _reference(self, node: Reference) -> Value:
        steps = node.steps
        if node.name in self.variables:
            value = self.variables[node.name]
        elif steps and isinstance(steps[0], Subscripts) and not steps[0].braces:
            value, steps = self._call(node.name, steps[0].arguments), steps[1:]
        else:
            value = self._call(node.name, [])
        for step in steps:
            value = _field(value, step) if isinstance(step, str) else self._select(value, step)
        return value

    def _call(self, name: str, arguments: list[Expression]) -> Value:
        if name in self._constants.functions and not arguments:
            return self._constants.functions[name][0]
        functions.check_known(name)
        values = [self._value(argument) for argument in arguments]
        if name not in functions.SHAPE_ONLY:
            for value in values:
                self._counted(value)
        return self._counted(functions.call(name, values))

    def _select(self, source: Value, subscripts: Subscripts) -> Value:
        if not isinstance(source, Matrix):
            raise MatlabError(f"subscripts on {kind(source)} are not supported")
        part = indexing.select(source, self._index(source, subscripts))
        if not subscripts.braces:
            return self._counted(part)
        if not part.is_cell or part.data.size != 1:
            raise MatlabError("braces must pick exactly one cell of a cell array")
        content: Value = part.data[0, 0]
        return content

    def _index(self, source: Matrix, subscripts: Subscripts) -> list["Value | None"]:
        arguments = subscripts.arguments
        sizes = source.data.shape if len(arguments) == 2 else [source.data.size] * len(arguments)
        index: list[Value | None] = []
        for argument, size in zip(arguments, sizes, strict=True):
            self._ends.append(size)
            index.append(None if argument == Marker(":") else self._counted(self._value(argument)))
            self._ends.pop()
        return index


def _is_true(value: Value) -> bool:
    return bool(truth(matrix(scalar(value)))[0, 0])


def _field(value: Value, name: str) -> Value:
    if not isinstance(value, dict) or name not in value:
        raise MatlabError(f"{kind(value)} has no field '{name[:40]}' here")
    return value[name]
