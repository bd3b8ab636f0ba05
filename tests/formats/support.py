"""A small case to edit, and checks that the tests of several formats share."""

from dataclasses import fields, is_dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from gridbound.errors import CaseError
from gridbound.formats import read

CASE = """\
function mpc = three
% Three buses near Zürich, for the tests.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	2	90	30	0	0	1	1	0	230	1	1.1	0.9;
	7	1	60	25	1	5	1	1	0	230	1	1.05	0.95;
];
mpc.gen = [
	1	0	0	100	-100	1	100	1	250	10;
	2	0	0	50	-50	1	100	1	80	0;
];
mpc.branch = [
	1	2	0.01	0.1	0.02	120	0	0	0	0	1	-360	360;
	2	7	0.02	0.2	0.04	0	0	0	0	0	1	-30	30;
	1	7	0.005	0.15	0	90	0	0	0.98	2	1	0	0;
];
mpc.gencost = [
	2	0	0	3	0.02	20	100;
	2	0	0	2	35	0	0;
];
mpc.bus_name = {
	'Zürich';
	'O''Hare; 50% [a]';
	'Three';
};
"""
EDIT_LINE = CASE.count("\n") + 1


def read_text(folder, text, name="three.m"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read(path)


def refusal(folder, text, name="three.m"):
    """Return the one-line message that refuses a file, without the file's name."""
    with pytest.raises(CaseError) as caught:
        read_text(folder, text, name)
    message = str(caught.value)
    assert message.startswith(str(folder / name))
    assert "\n" not in message
    return message.removeprefix(str(folder / name))


def package_file(package, path):
    if (spec := find_spec(package)) is None:
        pytest.skip(f"{package} is not installed")
    return Path(spec.origin).parent / path


def assert_same_problem(one, other, rtol=0.0):
    assert (one.base_mva, one.flow_limit) == (other.base_mva, other.flow_limit)
    for table in ("buses", "generators", "branches", "dc_lines"):
        _assert_same(getattr(one, table), getattr(other, table), rtol, table)


def _assert_same(one, other, rtol, where):
    if is_dataclass(one):
        for field in fields(one):
            name = field.name
            if name != "va":  # only the angle of a reference bus is part of the problem
                _assert_same(getattr(one, name), getattr(other, name), rtol, f"{where}.{name}")
        if where == "buses":
            _assert_same(one.va[one.is_reference], other.va[other.is_reference], rtol, "va")
    elif isinstance(one, dict):
        assert one.keys() == other.keys(), where
        for key in one:
            _assert_same(one[key], other[key], rtol, where)
    elif one is None:
        assert other is None, where
    else:
        np.testing.assert_allclose(one, other, rtol=rtol, atol=0, err_msg=where)


def branch_flows(network, v):
    """Return the MVA into the from and the to end of each branch, by the textbook pi model."""
    b = network.branches
    start = v[network.bus_rows(b.from_bus)] / (b.tap * np.exp(1j * np.radians(b.shift)))
    end = v[network.bus_rows(b.to_bus)]
    series = (start - end) / (b.r + 1j * b.x)
    into_from = start * np.conj(series + (b.g_from + 1j * b.b_from) * start)
    into_to = end * np.conj(-series + (b.g_to + 1j * b.b_to) * end)
    return np.where(b.in_service, [into_from, into_to], 0) * network.base_mva


def power_drawn(network, v):
    """Return the MVA that loads, shunts and branches take from each bus."""
    buses, b = network.buses, network.branches
    drawn = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * np.abs(v) ** 2
    np.add.at(drawn, network.bus_rows(np.array([b.from_bus, b.to_bus])), branch_flows(network, v))
    return drawn
