"""One random grid in every format, with its optional fields given, blank or omitted."""

import json

import numpy as np
import pytest
from formats.support import assert_same_problem, read_text
from scipy.io import savemat

import gridbound
from gridbound.formats import read

STYLES = ("given", "blank", "omitted")


def random_case(seed):
    """Return MATPOWER's tables. About half of the values that may be defaults are."""
    rng = np.random.default_rng(seed)

    def either(default, low, high):
        return default if rng.random() < 0.5 else round(rng.uniform(low, high), 3)

    def bus(number, kind):
        demand = [either(0, 5, 30), either(0, 0, 8), either(0, 0, 1), either(0, -3, 6)]
        return [number, kind, *demand, 1, 1, 0, 132, 1, 1.1, 0.9]

    def gen(at):
        q, p = (either(9999, 80, 99), either(-9999, -99, -80)), (either(9999, 200, 300), 0)
        return [at, 0, 0, *q, 1, 100, 1, *(p if at == 1 else (20, either(-9999, 0, 5))), *[0] * 11]

    def branch(start, end, is_transformer):
        r = either(0, 0.002, 0.01) if is_transformer else round(rng.uniform(0.02, 0.05), 3)
        b, tap = (0, either(1, 0.97, 1.03)) if is_transformer else (either(0, 0, 0.03), 1)
        shift = either(0, -2, 2) if is_transformer else 0
        return [start, end, r, 0.125, b, either(0, 200, 300), 0, 0, tap, shift, 1, -360, 360]

    ends = [(int(rng.integers(1, end)), end) for end in range(2, 6)] + [(1, 5), (3, 6)]
    return {
        "bus": [bus(number, kind) for number, kind in enumerate([3, 2, 1, 1, 1, 1], 1)],
        "gen": [gen(1), gen(2)],
        "branch": [branch(*pair, k >= 4) for k, pair in enumerate(ends)],
    }


def matpower_tables(case, style):
    """Here blank is the 0 that stands for a default, and omitted is a narrower table."""
    bus, gen, branch = (np.array(case[name], float) for name in ("bus", "gen", "branch"))
    if style == "given":
        branch[branch[:, 5] == 0, 5] = 1e10
    else:
        branch[branch[:, 8] == 1, 8] = branch[:, 11:] = 0
    if style == "omitted":
        return {"baseMVA": 100, "bus": bus, "gen": gen[:, :10], "branch": branch[:, :11]}
    return {"version": "2", "baseMVA": 100, "bus": bus, "gen": gen, "branch": branch}


def matpower_cases(folder, case, style):
    tables = matpower_tables(case, style)
    plain = {name: np.asarray(value).tolist() for name, value in tables.items()}
    yield read(tables | ({"gencost": None, "dcline": []} if style == "blank" else {}))
    yield read_text(folder, json.dumps(plain), "grid.json")
    yield read_text(folder, f"def grid():\n    return {plain}\n", "grid.py")
    text = "".join(f"mpc.{name} = {value!r};\n" for name, value in plain.items())
    yield read_text(folder, text.replace("], [", ";").replace("[[", "[").replace("]]", "]"))
    savemat(folder / "grid.mat", {"mpc": tables})
    yield read(folder / "grid.mat")


def powermodels(case, style):
    def table(rows):
        """A pair is a value and the field's default."""
        return {str(key): dict(fields(row)) for key, row in enumerate(rows, 1)}

    def fields(row):
        for name, value in row.items():
            value, default = value if isinstance(value, tuple) else (value, None)
            if value != default or style == "given":
                yield name, value
            elif style == "blank":
                yield name, None

    on, zero, buses = (1, 1), (0, 0), case["bus"]
    limits = {"qmax": 3, "qmin": 4, "pmax": 8, "pmin": 9}
    return {
        "baseMVA": 100,
        "per_unit": False,
        "bus": table(
            {"bus_i": b[0], "bus_type": b[1], "va": zero, "base_kv": 132, "vmax": 1.1, "vmin": 0.9}
            for b in buses
        ),
        "load": table({"load_bus": b[0], "pd": b[2], "qd": b[3], "status": on} for b in buses),
        "shunt": table({"shunt_bus": b[0], "gs": b[4], "bs": b[5], "status": on} for b in buses),
        "gen": table(
            {"gen_bus": g[0], "gen_status": on, "pc1": zero, "model": (2, 2)}
            | {name: g[column] for name, column in limits.items()}
            for g in case["gen"]
        ),
        "branch": table(
            {"f_bus": b[0], "t_bus": b[1], "br_r": b[2], "br_x": b[3], "br_status": on}
            | {"b_fr": b[4] / 2, "b_to": b[4] / 2, "g_fr": zero, "g_to": zero, "rate_a": (b[5], 0)}
            | {"tap": (b[8], 1), "shift": (b[9], 0), "angmin": (-360, -360), "angmax": (360, 360)}
            for b in case["branch"]
        ),
    }


def raw(case, style, revision):
    """Each line has all the fields of its revision. A pair is a value and the field's default."""

    def line(*fields):
        pairs = [field if isinstance(field, tuple) else (field, None) for field in fields]
        cells = ["" if value == default and style != "given" else value for value, default in pairs]
        text = ",".join(map(str, cells))
        return (text.rstrip(",") if style == "omitted" else text) + "\n"

    def usual(*values):
        return [(value, value) for value in values]

    def since(first, *values):
        return usual(*values) if revision >= first else []

    def rates(first):
        return [(first, 0), *usual(0, 0), *since(34, *[0] * 9)]

    def bus(b):
        shunt = [(b[4], 0), (b[5] * (b[0] % 2), 0)] if revision < 31 else []
        rest = [*usual(1, 1), *since(31, 1), *usual(1, 0), *since(33, 1.1, 0.9, 1.1, 0.9)]
        return line(b[0], *usual("' '"), b[9], (b[1], 1), *shunt, *rest, *usual(1)[revision > 30 :])

    def load(b):
        rest = [*usual(0, 0, 0, 0, 1), *since(32, 1), *since(33, 0), *since(34, 0, 0, 0)]
        return line(b[0], *usual("'1'", 1, 1, 1), (b[2], 0), (b[3], 0), *rest)

    def fixed(b):
        return line(b[0], *usual("'1'", 1), (b[4], 0), (b[5] * (b[0] % 2), 0))

    def switched(b):
        control = [*since(35, "'1'"), *usual(1), *since(32, 0, 1), *usual(1, 1, 0), *since(35, 0)]
        return line(b[0], *control, *since(30, 100), *usual("' '"), (b[5], 0))

    def machine(g):
        middle = [*usual(1, 0), *since(35, 0), *usual(100, 0, 1, 0, 0, 1, 1, 100)]
        rest = [(g[8], 9999), (g[9], -9999), *since(35, 0), *owners, *since(31, 0, 1)]
        return line(g[0], *usual("'1'", 0, 0), (g[3], 9999), (g[4], -9999), *middle, *rest)

    def branch(b):
        rest = [*since(34, "' '"), *rates(b[5]), *usual(0, 0, 0, 0, 1), *since(31, 1), *usual(0)]
        return line(*b[:2], *usual("'1'"), *b[2:4], (b[4], 0), *rest, *owners)

    def transformer(b):
        control = [*usual(0, 0), *since(35, 0), *usual(1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0)]
        return (
            line(*b[:2], *usual(0, "'1'", 1, 1, 1, 0, 0, 2, "' '", 1), *owners)
            + line((b[2], 0), b[3], *usual(100))
            + line((b[8], 1), *usual(0), (b[9], 0), *rates(b[5]), *control)
            + line(*usual(1, 0))
        )

    def section(record=None, rows=()):
        return "".join(map(record, rows)) + "0\n"

    owners, buses, is_old = usual(1, 1, 0, 1, 0, 1, 0, 1), case["bus"], revision < 31
    shunts, empty = section(switched, buses[1::2]), "0\n"
    parts = [line(*usual(0, 100), revision), "\n\n", empty * (revision >= 34)]
    parts += [section(bus, buses), section(load, buses), section(fixed, buses) * (not is_old)]
    parts += [section(machine, case["gen"]), section(branch, case["branch"][:4])]
    parts += [empty * (revision >= 34), section(transformer, case["branch"][4:]), empty * 3]
    return "".join([*parts, shunts * is_old, empty * 7, shunts * (not is_old), "Q\n"])


@pytest.mark.parametrize("seed", range(8))
def test_every_spelling_of_a_grid_is_one_problem(tmp_path, seed):
    case = random_case(seed)
    expected = read(matpower_tables(case, "given"))
    for style in STYLES:
        found = [*matpower_cases(tmp_path, case, style), read(powermodels(case, style))]
        found += [read_text(tmp_path, raw(case, style, r), "grid.raw") for r in range(29, 36)]
        for network in found:
            assert_same_problem(network, expected)
    if seed < 2:
        results = [gridbound.solve(n, objective="loss") for n in (expected, *found[4:7])]
        assert len({(result.status, round(result.upper_bound, 5)) for result in results}) == 1


def test_powermodels_names_and_coordinates():
    data = powermodels(random_case(0), "given")
    data["bus"]["2"] |= {"name": "Mill", "lon": 8.5, "lat": 47.25}
    data["gen"]["9"] = data["gen"].pop("2")
    network = read(data)
    assert (network._element("bus", 1), network._element("gen", 1)) == (
        "bus 2 'Mill'",
        "gen 9 at bus 2",
    )
    assert network.origin.coordinates[1].tolist() == [8.5, 47.25]
    assert np.isnan(network.origin.coordinates[0]).all()
