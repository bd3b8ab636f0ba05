"""A second checker, in exact rational arithmetic, written from docs/certificates.md alone.

It covers generators without rows of their own, apparent-power ratings, users' constraints, soft
limits, ties that have no loop, cuts over finite ranges, and trees.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import asdict, replace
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


def root(square):
    """A fraction just above the square root."""
    return Fraction(math.isqrt(int(square * 10**80)) + 1, 10**40) if square else 0


def size(z):
    return root(z[0, 0] ** 2 + z[1, 0] ** 2)


def least(square, lines, low, high):
    """The minimum of square u^2 plus the largest of the lines (slope, intercept), in a range."""
    points = [low, high] + [-slope / (2 * square) for slope, _ in lines if square]
    points += [(d - c) / (a - b) for a, c in lines for b, d in lines if a != b]
    points = [min(max(u, low), high) for u in points]
    return min(square * u * u + max(a * u + c for a, c in lines) for u in points)


def tie_current(tie, ties, entering):
    """The bound on a tie's current from the currents that enter its cluster, a tree."""
    cluster = set(tie[:2])
    for _ in ties:
        cluster |= {bus for other in ties if cluster & set(other[:2]) for bus in other[:2]}
    taps = [tap for f, _, tap, *_ in ties if f in cluster]
    assert len(taps) < len(cluster)
    total = sum(sorted(entering[bus] for bus in cluster)[:-1])
    return total * math.prod(max(tap, 1 / tap) for tap in taps)


def port_maximum(weights, squares, box, radius):
    gamma, p, q, b = weights
    assert gamma >= 0

    def along(w, slope, ends):
        return (
            max(x * (slope + gamma * x / w if gamma else slope) for x in ends)
            if gamma or slope
            else 0
        )

    def at(w):
        on_box = along(w, p, box[0]) + along(w, q, box[1])
        return min(on_box, along(w, root(p * p + q * q), (0, radius))) + b * w

    return max(map(at, squares))


def check(network, certificate):
    """Return whether the certificate's claim follows from its multipliers."""
    whole = certificate | {"empty": certificate["status"] == "infeasible"}
    nodes = iter(certificate.get("tree", [whole]))

    def holds(network, splits):
        if (node := next(nodes, None)) is None:
            return False
        if "split" not in node:
            is_enough = node["empty"] or certificate["status"] == "bound_only"
            return is_enough and check_leaf(network, certificate, node, splits)
        return all(holds(*narrowed(network, splits, node, side)) for side in (1, 0))

    return holds(network, []) and next(nodes, None) is None


def narrowed(network, splits, node, side):
    """Move the upper end of a range if `side` is 1, and else the lower."""
    if node["split"] not in ("vm", "angle"):
        return network, [*splits, (node, side)]
    table, prefix = ("buses", "v") if node["split"] == "vm" else ("branches", "angle_")
    name = prefix + ("min", "max")[side]
    column = getattr(getattr(network, table), name).copy()
    column[node["row"]] = (max, min)[side](column[node["row"]], node["at"])
    return replace(network, **{table: replace(getattr(network, table), **{name: column})}), splits


def row_terms(network, problem, kappa):
    """Return each quantity's coefficient in the rows' terms, their constant, and the multipliers
    that are left for the ties."""
    weights, constant, kappa, buses = defaultdict(Fraction), 0, list(kappa), network.buses
    for i in np.flatnonzero((buses.pd > 0) & (buses.qd != 0)) if "shed_load" in problem else ():
        weights["qshed", i] = kappa.pop(0)
        weights["pshed", i] = -weights["qshed", i] * Fraction(buses.qd[i]) / Fraction(buses.pd[i])
    for rule in [*map(asdict, network.constraints), *problem.get("constraints", [])]:
        k = kappa.pop(0)
        if (limit := rule["upper" if k > 0 else "lower"]) is None:
            continue
        limit = Fraction(limit)
        for term in rule["terms"]:
            limit *= abs(limit) if term["quantity"] == "vm" else 1
            name = term["quantity"].removesuffix("**2")
            weights[name, term["element"]] += k * Fraction(term["coefficient"])
        constant -= k * limit
    return weights, constant, kappa


def check_leaf(network, certificate, leaf, splits):
    m = {name: [Fraction(x) for x in column] for name, column in leaf["multipliers"].items()}
    cuts = [
        (kind, k, [*map(Fraction, rest)])
        for kind, rows in leaf.get("cuts", {}).items()
        for k, *rest in rows
    ]
    buses, lines, base = network.buses, network.branches, Fraction(network.base_mva)
    row = {bus: k for k, bus in enumerate(buses.id.tolist())}
    form, total = np.full((2 * len(row),) * 2, Fraction(0)), Fraction(0)
    price = [number(p, q) for p, q in zip(m["lambda_p"], m["lambda_q"], strict=True)]

    cover = TRIGONOMETRY * sum(
        abs(x) for column in (*m.values(), *(c[2] for c in cuts)) for x in column
    )

    def add(c, i, k):
        """Add Re(c v[i] conj(v[k]))."""
        form[2 * k : 2 * k + 2, 2 * i : 2 * i + 2] += c / 2
        form[2 * i : 2 * i + 2, 2 * k : 2 * k + 2] += c.T / 2

    units, priced = network.generators, not leaf["empty"]
    by_loss = priced and certificate["problem"]["objective"] == "loss"
    problem = certificate["problem"]
    on_rows, constant, on_ties = row_terms(network, problem, m["kappa"])
    total += constant
    lesser = np.minimum(lines.rate_from, lines.rate_to)
    extra = [Fraction(x) if x < math.inf and "overload" in problem else 0 for x in lesser]
    vmin, vmax = ([Fraction(v) for v in column] for column in (buses.vmin, buses.vmax))
    drawn = [
        size(number(g, b)) / base * v for g, b, v in zip(buses.gs, buses.bs, vmax, strict=True)
    ]
    ties = []
    currents = {("bus", i): [(i, number(buses.gs[i], buses.bs[i]) / base)] for i in range(len(row))}

    for i, d in enumerate(m["d"]):
        if by_loss:
            add(number(0 if buses.gs_load is None else -buses.gs_load[i]), i, i)
            total -= Fraction(buses.pd[i])
        add(number(on_rows["vm", buses.id[i]]), i, i)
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
        z = number(lines.r[k], lines.x[k])
        y = z.T / (z.T @ z)[0, 0] if size(z) >= 1e-8 else number(0)
        omega, rated, rent = [], [], 0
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
            here = price[i] + number(
                p + on_rows[f"p{end[0]}", k + 1], q + on_rows[f"q{end[0]}", k + 1]
            )
            add(base * (here @ own).T, i, i)
            add(base * (here @ across).T, i, j)
            rent += root(p * p + q * q)
            total -= Fraction(rate) * root(p * p + q * q) if p or q else 0
            drawn[i] += size(own) * vmax[i] + size(across) * vmax[j]
            currents[end, k] = [(i, own), (j, across)]
            currents["bus", i] += currents[end, k]
            omega.append(base * here)
            if rate < math.inf:
                most = (Fraction(rate) + extra[k]) / base
                rated.append((most, size(own), i, tap if end == "from" else 1))
        total += min(Fraction(problem.get("overload", 0)) * priced - rent, 0) * extra[k]
        if not y.any():
            ties.append((f, t, tap, shift.T / tap, z, omega, rated))
        for alpha, limit, sign in (
            (m["alpha_max"][k], lines.angle_max[k], -1),
            (m["alpha_min"][k], lines.angle_min[k], 1),
        ):
            if alpha:
                assert alpha > 0
                add(number(0, sign * alpha) @ turn(-limit), f, t)

    def limits(i, part):
        """The limits of the units at a bus, and its load."""
        here = np.flatnonzero(units.bus == buses.id[i]).tolist()
        low, high = (getattr(units, part + side) for side in ("min", "max"))
        ends = {g: [x if math.isinf(x) else Fraction(x) for x in (low[g], high[g])] for g in here}
        load = getattr(buses, part + "d")[i]
        if "shed_load" in problem and buses.pd[i] > 0:
            shares = (0, 1) if part == "p" else (-1 / 16, 17 / 16)
            ends["shed"] = sorted(Fraction(share * load) for share in shares)
        return ends, Fraction(load)

    for kind, k, weights in cuts:
        if kind == "angle":
            (beta, *squares), ends = weights, (row[lines.from_bus[k]], row[lines.to_bus[k]])
            n = turn(-lines.angle_min[k]) + turn(-lines.angle_max[k])
            assert beta >= 0 and lines.angle_max[k] - lines.angle_min[k] <= 180
            add(-beta * n, *ends)
            for i, b in zip(ends, squares, strict=True):
                add(number(b), i, i)
            total -= cover + max(
                squares[0] * x * x + squares[1] * y * y - beta * (n.T @ n)[0, 0] / 2 * x * y
                for x, y in itertools.product(*((vmin[i], vmax[i]) for i in ends))
            )
            continue
        terms, (gamma, p, q, b) = currents[kind, k], weights
        at, radius = terms[0][0], math.inf
        add(number(b), at, at)
        for i, y in terms:
            add((number(p, q) @ y).T, at, i)
            for j, other in terms:
                add(gamma * y @ other.T, i, j)
        if kind == "bus":
            assert not any(k in tie[:2] for tie in ties)
            found = (limits(k, part) for part in "pq")
            box = [
                [(sum(x[s] for x in ends.values()) - load) / base for s in (0, 1)]
                for ends, load in found
            ]
        else:
            rate = getattr(lines, f"rate_{kind}")[k]
            radius = (Fraction(rate) + extra[k]) / base if rate < math.inf else rate
            box = [[-radius, radius], [-radius, radius]]
        for node, side in splits:
            part, _, port = node["split"].partition("_")
            if (port or "bus", node["row"]) == (kind, k):
                ends = box["pq".index(part)]
                ends[side] = (max, min)[side](ends[side], Fraction(node["at"]))
        total -= port_maximum(weights, (vmin[at] ** 2, vmax[at] ** 2), box, radius)

    entering = list(drawn)
    for i, part in itertools.product(range(len(row)), "pq"):
        ends, load = limits(i, part)
        sides = [abs(sum(end[side] for end in ends.values()) - load) for side in (0, 1)]
        entering[i] += max(sides) / base / vmin[i]
    multipliers = np.array(on_ties).reshape(3, -1).T
    for tie, (real, imaginary, k) in zip(ties, multipliers, strict=True):
        f, t, tap, ratio, z, omega, rated = tie
        add(number((k + real / 2) / tap**2), f, f)
        add(number(k - real / 2), t, t)
        add(ratio @ number(-2 * k, imaginary), f, t)
        by_rating = [(rate / vmin[i] + y * vmax[i]) * turns for rate, y, i, turns in rated]
        current = min([tie_current(tie, ties, entering), *by_rating])
        reach = current * (min(vmax[f] / tap, vmax[t]) + size(z) * current)
        reach = min([reach] + [r + y * vmax[i] ** 2 + size(z) * current**2 for r, y, i, _ in rated])
        total -= reach * abs(omega[0] - omega[1] - number(real, imaginary) @ z)[:, 0].sum()
        total += min(((omega[0] + omega[1]).T @ z / 2 - k * z.T @ z)[0, 0], 0) * current**2
        drawn[f], drawn[t] = drawn[f] + current / tap, drawn[t] + current

    for i, part in itertools.product(range(len(row)), "pq"):
        ends, load = limits(i, part)
        room, costs = abs(load) + drawn[i] * vmax[i] * base + 1, getattr(units, f"cost_{part}")
        for g, (low, high) in ends.items():
            others = [end for other, end in ends.items() if other != g]
            high = min(high, room + sum(max(-end[0], 0) for end in others))
            low = max(low, -room - sum(max(end[1], 0) for end in others))
            c2, c1, c0, pieces = 0, int(by_loss and part == "p"), 0, [(0, 0)]
            if g == "shed":
                c1 = Fraction(problem["shed_load"] + by_loss) if priced and part == "p" else 0
            elif priced and not by_loss:
                c2, c1, c0 = (
                    Fraction(c[g]) for c in (costs.quadratic, costs.linear, costs.constant)
                )
                points = [tuple(map(Fraction, point)) for point in costs.points.get(g, [])]
                pieces = [
                    ((y1 - y0) / (x1 - x0), (y0 * x1 - y1 * x0) / (x1 - x0))
                    for (x0, y0), (x1, y1) in itertools.pairwise(points)
                ] or pieces
            slope = c1 - m[f"lambda_{part}"][i]
            slope += on_rows[f"{part}shed", i] if g == "shed" else on_rows[f"{part}g", g + 1]
            total += c0 + least(c2, [(a + slope, c) for a, c in pieces], low, high)
    return is_semidefinite(form) and (
        total >= Fraction(certificate["lower_bound"]) if priced else total > 0
    )
