"""The operating point that `runpp` or `runopp` left in a net."""

from typing import Any

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.formats.pandapower.library import module
from gridbound.formats.pandapower.units import CONSUMERS, unit_rows
from gridbound.network import Network
from gridbound.network.origin import ResultTables


def _result(net: Any, table: str, column: str) -> Floats:
    """One for each row of the table. Results are no input, so what is amiss there is only NaN."""
    pandas, found = module("pandas"), net.get(f"res_{table}")
    if not isinstance(found, pandas.DataFrame) or list(found).count(column) != 1:
        return np.full(len(net[table]), np.nan)
    values = found[column][~found.index.duplicated()].reindex(net[table].index)
    return np.asarray(pandas.to_numeric(values, "coerce").to_numpy(np.float64, na_value=np.nan))


def stored_point(net: Any, network: Network, bus_rows: Ints, in_xward: Ints) -> ResultTables | None:
    """`bus_rows` has the network's row for each bus of the net, `in_xward` for each xward."""
    vm, va = np.full((2, len(network.buses)), np.nan)
    on = np.isfinite(magnitudes := _result(net, "bus", "vm_pu"))
    if not on.any():
        return None
    vm[bus_rows[on]], va[bus_rows[on]] = magnitudes[on], _result(net, "bus", "va_degree")[on]
    wires = network.branches
    outer, inner = network.bus_rows(np.array([wires.from_bus, wires.to_bus])[:, in_xward])
    vm[inner], va[inner] = (
        _result(net, "xward", c) for c in ("vm_internal_pu", "va_internal_degree")
    )
    v, z = vm * np.exp(1j * np.radians(va)), (wires.r + 1j * wires.x)[in_xward]
    powers = {"xward": v[inner] * ((v[inner] - v[outer]) / z).conj() * network.base_mva}
    powers["xward"].real = 0
    for name in unit_rows(net).keys() - powers.keys():
        drawn = _result(net, name, "p_mw") + 1j * _result(net, name, "q_mvar")
        powers[name] = -drawn if name in CONSUMERS else drawn
    power = np.concatenate([powers[name][rows] for name, rows in unit_rows(net).items()])
    pf, pt, qf, qt = (
        _result(net, "dcline", c) for c in ("p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar")
    )
    return {
        "bus": {"vm": vm, "va": va},
        "gen": {"pg": power.real, "qg": power.imag},
        "dcline": {"pf": pf, "pt": -pt, "qf": -qf, "qt": -qt},
    }
