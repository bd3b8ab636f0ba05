"""The calls into pandapower, and reading its tables."""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from gridbound._arrays import Bools, Floats, Ints
from gridbound._extras import require
from gridbound.errors import CaseError, GridboundError


def module(name: str) -> ModuleType:
    return require(name, extra="pandapower", purpose="Reading a pandapower net")


@contextmanager
def quietly(label: str) -> Iterator[None]:
    """Silence pandapower's advice, and report its failures, which may be of any type."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except GridboundError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise CaseError(f"{label}: pandapower cannot make a model of this net ({cause})") from error
    finally:
        logger.setLevel(level)


def numbers(table: Any, column: str, default: float = np.nan) -> Floats:
    """Return a column that may be absent or have gaps."""
    if column not in table:
        return np.full(len(table), default, np.float64)
    values = table[column].astype("Float64").to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def flags(table: Any, column: str, default: bool = False) -> Bools:
    if column not in table:
        return np.full(len(table), default)
    return np.where(table[column].isna(), default, table[column].astype(object)).astype(bool)


def integers(values: Any) -> Ints:
    return np.asarray(values, np.int64)


@dataclass(frozen=True)
class Model:
    """pandapower's own per-unit model of a net, with the rows that are off."""

    bus: Floats
    branch: Floats
    bus_rows: Ints  # for each index in the net's bus table
    branch_rows: dict[str, tuple[int, int]]  # for each of the net's tables
    reactive_limits: dict[str, tuple[Bools, Floats]]  # table -> which rows, their (Qmax, Qmin)


def build_model(net: Any, *, fuse: bool = True) -> Model:
    """Run the first step of `runopp` on a copy, without the parts that gridbound reads itself."""
    net = copy.deepcopy(net)
    for table in ("poly_cost", "pwl_cost", "dcline"):
        net[table] = net[table].iloc[:0]
    if not fuse:
        net.switch = net.switch[net.switch.et != "b"]
    net.ext_grid["controllable"] = True
    net.gen = net.gen.drop(columns=["controllable", "min_vm_pu", "max_vm_pu"], errors="ignore")
    module("pandapower.auxiliary")._init_runopp_options(
        net,
        calculate_voltage_angles=True,
        check_connectivity=False,
        switch_rx_ratio=2,
        delta=0.0,
        init="flat",
        numba=False,
        trafo3w_losses="hv",
    )
    ppc, _ = module("pandapower.pd2ppc")._pd2ppc(net)
    columns = module("pandapower.pypower.idx_gen")
    limits = ppc["gen"][:, [columns.QMAX, columns.QMIN]]
    return Model(
        bus=ppc["bus"].real,
        branch=ppc["branch"].real,
        bus_rows=net._pd2ppc_lookups["bus"],
        branch_rows=net._pd2ppc_lookups["branch"],
        reactive_limits={
            name.removesuffix("_controllable"): (net._is_elements[name], limits[start:end])
            for name, (start, end) in net._gen_order.items()
        },
    )
