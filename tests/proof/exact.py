"""A second checker, in exact rational arithmetic, written from docs/certificates.md alone.

It covers generators with quadratic costs and finite limits, and apparent-power ratings.
"""

import math
from fractions import Fraction

import numpy as np

PI = Fraction("3.14159265358979323846264338327950288419716939937510582097494459")
# This share of the multipliers covers, many times over, the 1e-50 that `turn` is off by.
TRIGONOMETRY = Fraction(1, 10**35)


def number(real, imaginary=0):
    """A complex number as its real 2 x 2 matrix, so that the transpose is the conjugate."""
    return np.array([[Fraction(real), -Fraction(imaginary)], [Fraction(imaginary), Fraction(real)]])


def turn(degrees):
    angle = Fraction(degrees) * PI / 180
    terms = [angle**k / math.factorial(k) * (-1) ** (k // 2) for k in range(70)]
    return number(
        *(Fraction(round(sum(part) * 10**55), 10**55) for part in (terms[::2], terms[1::2]))
    )


def is_semidefinite(matrix):
    for k in range(len(matrix)):
        if matrix[k, k] < 0 or (matrix[k, k] == 0 and matrix[k, k:].any()):
            return False
        rows = k + 1 + np.flatnonzero(matrix[k + 1 :, k])
        matrix[np.ix_(rows, rows)] -= np.outer(matrix[rows, k] / matrix[k, k], matrix[k, rows])
    return True


def check(network, certificate):
    """Return whether the certificate's claim follows from its multipliers."""
    m = {name: [Fraction(x) for x in column] for name, column in certificate["multipliers"].items()}
    buses, lines, base = network.buses, network.branches, Fraction(network.base_mva)
    row = {bus: k for k, bus in enumerate(buses.id.tolist())}
    form, total = np.full((2 * len(row),) * 2, Fraction(0)), Fraction(0)
    price = [number(p, q) for p, q in zip(m["lambda_p"], m["lambda_q"], strict=True)]

    cover = TRIGONOMETRY * sum(abs(x) for column in m.values() for x in column)

    def add(c, i, k):
        """Add Re(c v[i] conj(v[k]))."""
        form[2 * k : 2 * k + 2, 2 * i : 2 * i + 2] += c / 2
        form[2 * i : 2 * i + 2, 2 * k : 2 * k + 2] += c.T / 2

    for i, d in enumerate(m["d"]):
        add((price[i] @ number(buses.gs[i], buses.bs[i])).T - number(d + cover), i, i)
        total += m["lambda_p"][i] * Fraction(buses.pd[i]) + m["lambda_q"][i] * Fraction(buses.qd[i])
        total += min(d * Fraction(buses.vmin[i]) ** 2, d * Fraction(buses.vmax[i]) ** 2)

    for k in range(len(lines)):
        f, t, tap, shift = (
            row[lines.from_bus[k]],
            row[lines.to_bus[k]],
            Fraction(lines.tap[k]),
            turn(lines.shift[k]),
        )
        y = number(lines.r[k], -lines.x[k]) / (
            Fraction(lines.r[k]) ** 2 + Fraction(lines.x[k]) ** 2
        )
        for end, i, j, own, across, rate in [
            (
                "from",
                f,
                t,
                (y + number(lines.g_from[k], lines.b_from[k])) / tap**2,
                -y @ shift / tap,
                lines.rate_from[k],
            ),
            (
                "to",
                t,
                f,
                y + number(lines.g_to[k], lines.b_to[k]),
                -y @ shift.T / tap,
                lines.rate_to[k],
            ),
        ]:
            p, q = m[f"nu_p_{end}"][k], m[f"nu_q_{end}"][k]
            add(base * ((price[i] + number(p, q)) @ own).T, i, i)
            add(base * ((price[i] + number(p, q)) @ across).T, i, j)
            if p or q:
                total -= Fraction(rate) * Fraction(
                    math.isqrt(int((p * p + q * q) * 10**80)) + 1, 10**40
                )
        for alpha, limit, sign in (
            (m["alpha_max"][k], lines.angle_max[k], -1),
            (m["alpha_min"][k], lines.angle_min[k], 1),
        ):
            if alpha:
                assert alpha > 0
                add(number(0, sign * alpha) @ turn(-limit), f, t)

    units, priced = network.generators, certificate["status"] == "bound_only"
    for g, bus in enumerate(units.bus.tolist()):
        costs = units.cost_p.quadratic[g], units.cost_p.linear[g], units.cost_p.constant[g]
        c2, c1, c0 = (Fraction(c) * priced for c in costs)
        slope, low, high = (
            c1 - m["lambda_p"][row[bus]],
            Fraction(units.pmin[g]),
            Fraction(units.pmax[g]),
        )
        candidates = [low, high] + ([min(max(-slope / (2 * c2), low), high)] if c2 else [])
        total += c0 + min(c2 * p * p + slope * p for p in candidates)
        total += min(-m["lambda_q"][row[bus]] * Fraction(q) for q in (units.qmin[g], units.qmax[g]))
    return is_semidefinite(form) and (
        total >= Fraction(certificate["lower_bound"]) if priced else total > 0
    )
