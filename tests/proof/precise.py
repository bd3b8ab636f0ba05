"""Newton's method in 90 digits, on equations written from the case's tables alone. Every element
must be in service. It finds the dispatch that a certificate's point promises, and checks it."""

import numpy as np
from mpmath import mp

NOTHING = 1e-60


def exact(values):
    return np.array([mp.mpmathify(x) for x in np.asarray(values).tolist()], object)


def each(function, values):
    return np.array([function(x) for x in values], object)


def line(x0, y0, x1, y1, x):
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def constraints(network, point, d):
    """Return the ranges (lower, value, upper), the other equations, and the cost."""
    buses, units, wires, dc = network.buses, network.generators, network.branches, network.dc_lines
    n, g, base, series = len(buses), len(units), mp.mpf(network.base_mva), point["series"]
    size = n + len(series)
    w = exact(point["v_re"] + point["i_re"]) + 1j * exact(point["v_im"] + point["i_im"])
    w += (d[:size] + 1j * d[size : 2 * size]) * point["radius"]
    u = exact(point["u"]) + exact(point["u_radius"]) * d[2 * size :]
    v, (p, q), (sent, pt, qf, qt) = w[:n], u[: 2 * g].reshape(2, -1), u[2 * g :].reshape(4, -1)
    va = each(lambda x: mp.degrees(mp.arg(x)), v)
    va += 360 * each(mp.nint, (point["degrees"] - va) / 360)
    left = exact(buses.pd + 1j * buses.qd) + exact(buses.gs - 1j * buses.bs) * abs(v) ** 2
    at = network.bus_rows(np.r_[units.bus, dc.from_bus, dc.to_bus])
    np.subtract.at(left, at, np.r_[p + 1j * q, sent + 1j * qf, pt + 1j * qt])
    ranges = [
        *zip(buses.vmin, abs(v), buses.vmax, strict=True),
        *zip(np.r_[units.pmin, units.qmin], u[: 2 * g], np.r_[units.pmax, units.qmax], strict=True),
        *zip(dc.pmin, -sent, dc.pmax, strict=True),
        *zip(dc.qmin_from, qf, dc.qmax_from, strict=True),
        *zip(dc.qmin_to, qt, dc.qmax_to, strict=True),
        *((buses.va[k], va[k], buses.va[k]) for k in np.flatnonzero(buses.is_reference)),
    ]
    zeros = list(pt + sent * (1 - exact(dc.loss1)) + dc.loss0)
    for k, (f, t) in enumerate(network.bus_rows(np.c_[wires.from_bus, wires.to_bus])):
        ratio = mp.expjpi(mp.mpf(wires.shift[k]) / 180) * wires.tap[k]
        inner, z = v[f] / ratio, mp.mpc(wires.r[k], wires.x[k])
        current = w[n + series.index(k)] if k in series else (inner - v[t]) / z
        zeros += [inner - v[t] - z * current] if k in series else []
        into_from = (current + inner * mp.mpc(wires.g_from[k], wires.b_from[k])) / mp.conj(ratio)
        into_to = v[t] * mp.mpc(wires.g_to[k], wires.b_to[k]) - current
        for bus, into, rate in ((f, into_from, wires.rate_from[k]), (t, into_to, wires.rate_to[k])):
            left[bus] += (power := base * v[bus] * mp.conj(into))
            limited = {"apparent": power, "active": power.real, "current": base * into}
            ranges.append((-1, abs(limited[network.flow_limit]), rate))
        ranges.append((wires.angle_min[k], va[f] - va[t], wires.angle_max[k]))
    for k in np.flatnonzero(units.constant_power_factor):
        zeros.append(q[k] * units.pmin[k] - p[k] * (mp.mpf(units.qmin[k]) + units.qmax[k]))
    for k in np.flatnonzero(units.capability[:, 0] < units.capability[:, 1]):
        p1, p2, low1, high1, low2, high2 = exact(units.capability[k])
        ranges.append((line(p1, low1, p2, low2, p[k]), q[k], line(p1, high1, p2, high2, p[k])))
    cost = 0
    for costs, x in ((units.cost_p, p), (units.cost_q, q), (dc.cost, -sent)):
        cost += sum(x * x * costs.quadratic + x * costs.linear + costs.constant)
        for k, points in costs.points.items():
            cost += max(line(*exact(two), x[k]) for two in np.c_[points[:-1], points[1:]])
    zeros += [*left, *(value - low for low, value, high in ranges if low == high)]
    return ranges, np.r_[each(mp.re, zeros), each(mp.im, zeros)], cost


@mp.workdps(90)
def solution(network, point):
    """Return the length of d, the most that a constraint is missed by, and the cost."""
    size = 2 * len(point["v_re"] + point["i_re"]) + len(point["u"])
    d, step = exact(np.zeros(size)), mp.mpf(2) ** -100
    start = constraints(network, point, d)[1]
    slopes = np.array([constraints(network, point, e * step)[1] - start for e in np.eye(size)]).T
    moves = (slopes != 0).any(axis=1)
    jacobian = mp.matrix((slopes[moves] / step).tolist())
    factors = mp.LU_decomp(jacobian * jacobian.T + mp.eye(jacobian.rows) * 1e-70)
    for _ in range(10):
        missing = mp.matrix(constraints(network, point, d)[1][moves].tolist())
        d -= list(jacobian.T * mp.U_solve(factors[0], mp.L_solve(factors[0], missing, factors[1])))
    ranges, zeros, cost = constraints(network, point, d)
    missed = max(*abs(zeros), *(max(low - x, x - high) for low, x, high in ranges))
    return mp.norm(list(d)), missed, cost
