"""MATPOWER's l <= A x <= u, where x is Va, Vm, Pg and Qg per unit, by row of the case."""

import numpy as np

from gridbound._arrays import Floats
from gridbound.formats.matlab.values import Matrix, Struct, kind, matrix
from gridbound.formats.matpower.case import Case, is_empty
from gridbound.formats.notes import Notes
from gridbound.network import Network
from gridbound.network.constraints import Constraint, Term

_OUTPUTS = ("pg", "qg")


def read_constraints(case: Case, base_mva: float, notes: Notes) -> tuple[Constraint, ...]:
    """The coefficients stay, and the limits turn into MW and MVAr."""
    a = _numbers(case, "A")
    lower, upper = (
        _limits(case, name, len(a), end, base_mva) for name, end in zip("lu", (-1, 1), strict=True)
    )
    if not len(a):
        return ()
    first, units = 2 * len(case.table("bus")), len(case.table("gen"))
    if a.shape[1] < first + 2 * units:
        raise case.fault(
            "A",
            f"A has {a.shape[1]} columns; the AC problem needs {first + 2 * units}, for Va and Vm "
            "of each bus, and Pg and Qg of each generator",
        )
    found = []
    for row in np.flatnonzero((lower > -np.inf) | (upper < np.inf)).tolist():
        columns = np.flatnonzero(a[row]).tolist()
        if not np.isfinite(a[row]).all():
            raise case.fault("A", f"row {row + 1} of A holds NaN or Inf")
        for column in (k for k in columns if not first <= k < first + 2 * units):
            what = ("an angle Va", "a magnitude Vm", "a variable of its own")[
                min(2 * column // first, 2)
            ]
            raise case.fault(
                "A",
                f"row {row + 1} of A touches {what} (column {column + 1}), and gridbound reads "
                "only rows over Pg and Qg; --constraint can limit voltages and flows",
            )
        places = (divmod(k - first, units) for k in columns)
        terms = zip(places, a[row, columns].tolist(), strict=True)
        limits = (float(x) if np.isfinite(x) else None for x in (lower[row], upper[row]))
        try:
            listed = tuple(Term(_OUTPUTS[side], unit + 1, x) for (side, unit), x in terms)
            found.append(Constraint(f"A row {row + 1}", listed, *limits))
        except ValueError:
            raise case.fault("l", f"in row {row + 1}, l is above u") from None
    notes.convention(
        np.ones(len(found), bool),
        "The rows of A ({}) are constraints, with l and u times baseMVA as limits in MW and MVAr.",
    )
    return tuple(found)


def _numbers(case: Case, name: str) -> Floats:
    value = case.fields.get(name)
    if value is None or is_empty(value):
        return np.zeros((0, 0))
    if not isinstance(value, Matrix) or value.is_cell:
        raise case.fault(name, f"{name} must be a matrix of real numbers, not {kind(value)}")
    return value.data.astype(np.float64, copy=False)


def _limits(case: Case, name: str, rows: int, side: int, base_mva: float) -> Floats:
    """An empty one is no limit."""
    if rows and name not in case.fields:
        raise case.fault("A", f"A needs l and u, and the case has no {name}")
    if not (given := _numbers(case, name)).size:
        return np.full(rows, side * np.inf)
    if given.size != rows or 1 not in given.shape:
        raise case.fault(name, f"{name} needs one entry for each of the {rows} rows of A")
    limits = given.ravel() * base_mva
    if not (side * limits > -np.inf).all():
        raise case.fault(name, f"{name} holds NaN, or an infinity of the wrong sign")
    return limits


def constraint_fields(network: Network) -> Struct:
    """The inverse of `read_constraints`. Raises `ValueError` with the name of a misfit."""
    first, units = 2 * len(network.buses), len(network.generators)
    a = np.zeros((len(network.constraints), first + 2 * units))
    for row, constraint in zip(a, network.constraints, strict=True):
        for term in constraint.terms:
            if term.quantity not in _OUTPUTS or not 1 <= term.element <= units:
                raise ValueError(constraint.name)
            row[first + units * _OUTPUTS.index(term.quantity) + term.element - 1] += (
                term.coefficient
            )
    limits = np.array([[x.lower, x.upper] for x in network.constraints], float).reshape(-1, 2)
    limits = np.where(np.isnan(limits), [-np.inf, np.inf], limits) / network.base_mva
    return {"A": matrix(a), "l": matrix(limits[:, :1]), "u": matrix(limits[:, 1:])}
