"""Small grids for the tests: written by hand, or random around a point known to be feasible."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

import gridbound
from gridbound.network import Branches, Buses, Costs, DcLines, Generators, Network


def case(loads, lines, units, vmin=0.9, vmax=1.1):
    """A PYPOWER dict. `loads` maps bus to (MW, MVAr); a line is (from, to, r, x, rating), and a
    unit is (bus, pmin, pmax, price), with reactive limits of 500 MVAr."""
    slack = units[0][0] if units else next(iter(loads))
    return {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array(
            [
                [b, 3 if b == slack else 1, p, q, 0, 0, 1, 1, 0, 230, 1, vmax, vmin]
                for b, (p, q) in loads.items()
            ],
            float,
        ),
        "branch": np.array(
            [[f, t, r, x, 0, s, 0, 0, 0, 0, 1, -360, 360] for f, t, r, x, s in lines], float
        ).reshape(-1, 13),
        "gen": np.array(
            [[b, 0, 0, 500, -500, 1, 100, 1, hi, lo] + [0] * 11 for b, lo, hi, _ in units], float
        ).reshape(-1, 21),
        "gencost": np.array([[2, 0, 0, 2, price, 0] for *_, price in units], float).reshape(-1, 6),
    }


def changed(name, table, **columns):
    """A case with some columns of one table replaced; a callable maps the old column."""
    network = gridbound.read(name)
    old = getattr(network, table)
    new = {
        key: value(getattr(old, key)) if callable(value) else value
        for key, value in columns.items()
    }
    return replace(network, **{table: replace(old, **new)})


def scaled_load(name, factor):
    return changed(name, "buses", pd=lambda p: p * factor, qd=lambda q: q * factor)


def end_currents(branches, f, t, v):
    """The currents into each branch, worked through the transformer and the pi model."""
    ratio = branches.tap * np.exp(1j * np.radians(branches.shift))
    inner = v[f] / ratio
    series = (inner - v[t]) / (branches.r + 1j * branches.x)
    into_from = (series + (branches.g_from + 1j * branches.b_from) * inner) / ratio.conj()
    return into_from, -series + (branches.g_to + 1j * branches.b_to) * v[t]


def random_grid(seed, buses=6, flow_limit="apparent"):
    """Every kind of element, with limits placed around a random operating point and its cost."""
    rng = np.random.default_rng(seed)
    n, base = buses, 100.0
    vm, va = rng.uniform(0.96, 1.04, n), rng.normal(0, 0.04, n)
    v, ids = vm * np.exp(1j * va), rng.permutation(5 * n)[:n] + 1

    def around(value, width, fixed=0.0, endless=0.0):
        low, high = (value + sign * rng.uniform(0.05, 1, len(value)) * width for sign in (-1, 1))
        low[rng.random(len(value)) < endless], high[rng.random(len(value)) < endless] = (
            -np.inf,
            np.inf,
        )
        pinned = rng.random(len(value)) < fixed
        return np.where(pinned, value, low), np.where(pinned, value, high)

    f = np.r_[[rng.integers(k) for k in range(1, n)], rng.integers(n, size=n // 2 + 1)]
    t = np.r_[np.arange(1, n), (f[n - 1 :] + rng.integers(1, n, n // 2 + 1)) % n]
    m = len(f)
    low, high = around(np.degrees(va[f] - va[t]), 15, endless=0.2)
    branches = Branches(
        from_bus=ids[f], to_bus=ids[t], in_service=np.ones(m, bool),
        r=rng.uniform(0.002, 0.05, m), x=rng.uniform(0.03, 0.3, m),
        g_from=rng.uniform(0, 0.01, m), b_from=rng.uniform(0, 0.05, m),
        g_to=rng.uniform(0, 0.01, m), b_to=rng.uniform(0, 0.05, m),
        tap=rng.choice([1, 0.97, 1.04], m), shift=rng.choice([0, 0, 3.0, -2.5], m),
        rate_from=np.zeros(m), rate_to=np.zeros(m), angle_min=low, angle_max=high,
    )  # fmt: skip
    currents = np.array(end_currents(branches, f, t, v))
    flows = v[np.array([f, t])] * currents.conj()
    limited = np.abs({"apparent": flows, "active": flows.real, "current": currents}[flow_limit])
    rates = np.where(
        rng.random((2, m)) < 0.3, np.inf, limited * base * rng.uniform(1.02, 1.6, (2, m)) + 0.5
    )
    branches = replace(branches, rate_from=rates[0], rate_to=rates[1])

    # Unit 0 has a capability curve, unit 1 a piecewise-linear cost, and the last is a load.
    g = n // 2 + 3
    at, p, q = rng.integers(n, size=g), rng.uniform(10, 80, g), rng.uniform(-20, 20, g)
    (pmin, pmax), (qmin, qmax) = around(p, 60, 0.15), around(q, 60, 0.1, 0.3)
    pmax[2] = np.inf
    p[-1], q[-1], pmin[-1], pmax[-1], qmin[-1], qmax[-1] = -10, -4, -20, 0, -8, 0
    capability = np.zeros((g, 6))
    capability[0] = p[0] - 30, p[0] + 30, q[0] - 20, q[0] + 25, q[0] - 2, q[0] + 1
    square, slope = rng.choice([0, 0.03], g), rng.uniform(10, 40, g)
    square[1] = slope[1] = 0
    points = np.array([[0, 0], [30, 400], [60, 1100], [200, 6000.0]])
    reactive = rng.choice([0, 0.01], g)
    units = Generators(
        bus=ids[at], in_service=np.ones(g, bool), pmin=pmin, pmax=pmax, qmin=qmin, qmax=qmax,
        constant_power_factor=np.arange(g) == g - 1, capability=capability,
        cost_p=Costs(quadratic=square, linear=slope, constant=np.full(g, 7.0), points={1: points}),
        cost_q=replace(Costs.zero(g), quadratic=reactive),
    )  # fmt: skip
    one = np.ones(1)
    line = DcLines(
        from_bus=ids[:1], to_bus=ids[-1:], in_service=np.ones(1, bool), pmin=one, pmax=30 * one,
        qmin_from=-5 * one, qmax_from=5 * one, qmin_to=-5 * one, qmax_to=5 * one,
        loss0=0.5 * one, loss1=0.02 * one, cost=replace(Costs.zero(1), linear=2 * one),
    )  # fmt: skip

    shunt = rng.uniform(0, 1, n) + 1j * rng.uniform(-5, 10, n)
    load = -shunt.conj() * vm**2
    np.add.at(load, np.r_[at, f, t, 0, n - 1], np.r_[p + 1j * q, -base * flows.ravel(), -10, 9.3])
    vmin, vmax = around(vm, 0.06, 0.15)
    table = Buses(
        id=ids, in_service=np.ones(n, bool), is_reference=np.arange(n) == 0, pd=load.real,
        qd=load.imag, gs=shunt.real, bs=shunt.imag, vmin=vmin, vmax=vmax, va=np.degrees(va),
        base_kv=np.full(n, 230.0),
    )  # fmt: skip
    network = Network(
        name=f"random{seed}", base_mva=base, buses=table, generators=units, branches=branches,
        dc_lines=line, flow_limit=flow_limit,
    )  # fmt: skip
    cost = (square * p + slope) @ p + 7 * g + np.interp(p[1], *points.T) + reactive @ q**2 + 20
    return SimpleNamespace(
        network=network, vm=vm, va=va, v=v, u=np.r_[p, q, -10, 9.3, 0, 0], cost=cost, flows=flows
    )


def appended(table, **columns):
    """A table with more rows. A column that is not given repeats its first entry."""
    count = len(next(iter(columns.values())))
    old = {k: v for k, v in vars(table).items() if isinstance(v, np.ndarray)}
    new = {k: np.broadcast_to(columns.get(k, v[0]), (count, *v.shape[1:])) for k, v in old.items()}
    return replace(table, **{k: np.concatenate([v, new[k]]) for k, v in old.items()})


def tied_grid(seed, size=0.0, flow_limit="apparent"):
    """`random_grid` and four more buses, on ties of about this impedance: a chain of two with taps,
    shifts and shunts, and a triangle with one side doubled. Lines lead back from three of them."""
    known, rng = random_grid(seed, 5, flow_limit), np.random.default_rng(seed)
    network, base = known.network, known.network.base_mva
    f, t = np.array([[1, 6, 2, 7, 2, 2, 5, 6, 8], [5, 5, 7, 8, 8, 7, 0, 3, 4]])
    tap, shift = np.r_[1.02, 0.99, np.ones(7)], np.r_[2.0, -1.5, np.zeros(7)]
    ratio = tap * np.exp(1j * np.radians(shift))
    shape = rng.uniform(0.1, 0.5, 9) + 1j * rng.uniform(0.3, 0.8, 9)
    series = rng.normal(0, 0.3, 9) + 1j * rng.normal(0, 0.1, 9)
    series[4:6] = np.array([shape[2:4] @ series[2:4], shape[2] * series[2]]) / shape[4:6]
    z = shape * np.repeat([size, 0.3], [6, 3])
    drop, v = z * series, np.r_[known.v, np.zeros(4)]
    v[5], v[7], v[8] = v[1] / ratio[0] - drop[0], v[2] - drop[2], v[2] - drop[4]
    v[6] = (v[5] + drop[1]) * ratio[1]
    series[6:] = (v[f] - v[t])[6:] / z[6:]
    shunts = (rng.uniform(0, 0.01, (2, 9)) + 0.03j) * (np.arange(9) < 3)
    inner = np.array([v[f] / ratio, v[t]])
    flows = inner * (np.array([series, -series]) + shunts * inner).conj()
    by_kind = {"apparent": flows, "active": flows.real, "current": flows / v[np.array([f, t])]}
    rates = np.abs(by_kind[flow_limit]) * base * rng.uniform(1.02, 1.3, (2, 9)) + 0.5
    rates[:, rng.random(9) < 0.5] = np.inf
    vm, ids = np.abs(v[5:]), np.r_[network.buses.id, 101:105]
    buses = appended(
        network.buses, id=ids[5:], is_reference=False, pd=0, qd=0, gs=0, bs=0,
        vmin=vm - rng.uniform(0.002, 0.05, 4), vmax=vm + rng.uniform(0.002, 0.05, 4),
    )  # fmt: skip
    load = buses.pd + 1j * buses.qd
    np.add.at(load, np.r_[f, t], -base * flows.ravel())
    branches = appended(
        network.branches, from_bus=ids[f], to_bus=ids[t], r=z.real, x=z.imag, tap=tap, shift=shift,
        g_from=shunts[0].real, b_from=shunts[0].imag, g_to=shunts[1].real, b_to=shunts[1].imag,
        rate_from=rates[0], rate_to=rates[1], angle_min=-30, angle_max=30,
    )  # fmt: skip
    buses = replace(buses, pd=load.real, qd=load.imag)
    return SimpleNamespace(
        network=replace(network, buses=buses, branches=branches),
        vm=np.abs(v), va=np.angle(v), v=v, u=known.u, cost=known.cost,
        through=(inner.mean(axis=0) * series.conj())[:6], flows=np.hstack([known.flows, flows]),
    )  # fmt: skip
