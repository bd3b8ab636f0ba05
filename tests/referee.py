"""A judge of dispatches over periods and after outages. It imports nothing of gridbound: it reads
MATPOWER's tables itself, and takes a result's tables as plain columns."""

import re

import numpy as np

POWER, VOLTAGE = 2e-4, 2e-6  # MW or MVAr, and per unit


def read(path):
    text = re.sub(r"%.*", "", path.read_text("utf-8"))
    found = re.findall(r"mpc\.(bus|gen|gencost|branch) = \[(.*?)\];", text, re.DOTALL)
    return {
        name: np.array([row.split() for row in rows.split(";") if row.strip()], float)
        for name, rows in found
    }


def cost(case, pg):
    return sum(np.polyval(row[4:], p) for row, p in zip(case["gencost"], pg, strict=True))


def check_state(case, bus, gen, *, factor=1, lost=None, extra=0, overload=0):
    """Assert the AC equations and every limit. `extra` is more MW + j MVAr injected at each bus."""
    buses, units, lines = case["bus"], case["gen"], case["branch"]
    at = {number: k for k, number in enumerate(buses[:, 0])}
    on = np.isfinite(bus["vm"])
    assert not buses[~on, 2:4].any()
    v = np.where(on, bus["vm"] * np.exp(1j * np.radians(bus["va"])), 0)
    load = factor * (buses[:, 2] + 1j * buses[:, 3])
    load *= 1 - np.nan_to_num(bus.get("shed", 0)) / np.where(load.real > 0, load.real, 1)
    spare = extra - load - (buses[:, 4] - 1j * buses[:, 5]) * np.abs(v) ** 2
    for k, (unit, p, q) in enumerate(zip(units, gen["pg"], gen["qg"], strict=True)):
        spare[at[unit[0]]] += p + 1j * q
        if lost == f"generator {k + 1}" or not on[at[unit[0]]]:
            assert p == q == 0
        else:
            assert unit[9] - POWER <= p <= unit[8] + POWER
            assert unit[4] - POWER <= q <= unit[3] + POWER
    for k, line in enumerate(lines):
        f, t = at[line[0]], at[line[1]]
        if lost == f"branch {k + 1}" or not on[f]:
            continue
        inner = v[f] / ((line[8] or 1) * np.exp(1j * np.radians(line[9])))
        series = (inner - v[t]) / (line[2] + 1j * line[3])
        for end, voltage, current in ((f, inner, series), (t, v[t], -series)):
            flow = 100 * voltage * np.conj(current + 0.5j * line[4] * voltage)
            spare[end] -= flow
            rating = (lost and line[7]) or line[5]
            assert abs(flow) <= rating + np.broadcast_to(overload, len(lines))[k] + POWER
        assert line[11] - 1e-4 <= np.degrees(np.angle(v[f] / v[t])) <= line[12] + 1e-4
    assert np.abs(spare).max() < POWER
    assert (np.abs(v) >= buses[:, 12] - VOLTAGE)[on].all()
    assert (np.abs(v) <= buses[:, 11] + VOLTAGE).all()


def check_day(case, tables, factors, hours=1, ramp=None, battery=None):
    """Return the day's cost."""

    def of(name, period):
        rows = np.array(tables[name]["period"]) == period
        return {key: np.array(values)[rows] for key, values in tables[name].items()}

    outputs, stored = [], battery and battery["initial_mwh"]
    for period, factor in enumerate(factors, 1):
        extra = np.zeros(len(case["bus"]), complex)
        if battery:
            unit = {key: values[0] for key, values in of("storage", period).items()}
            taken, given = unit["charge_mw"], unit["discharge_mw"]
            assert min(taken, given) == 0 and max(taken, given) <= battery["power_mw"]
            stored += hours * battery["charge_efficiency"] * taken
            stored -= hours * given / battery["discharge_efficiency"]
            assert abs(stored - unit["energy_mwh"]) < POWER
            assert -POWER <= stored <= battery["energy_mwh"] + POWER
            extra[case["bus"][:, 0] == battery["bus"]] = given - taken
        check_state(case, of("bus", period), of("gen", period), factor=factor, extra=extra)
        outputs.append(of("gen", period)["pg"])
    if battery:
        assert stored >= battery.get("final_mwh", battery["initial_mwh"]) - POWER
    if ramp is not None:
        most = ramp * hours * (case["gen"][:, 8] - case["gen"][:, 9])
        assert (np.abs(np.diff(outputs, axis=0)) <= most + POWER).all()
    return hours * sum(cost(case, pg) for pg in outputs)


def check_outage(case, intact_pg, state, lost, share):
    overload = state["branch"].get("overload", 0)
    check_state(case, state["bus"], state["gen"], lost=lost, overload=overload)
    dark = case["bus"][np.isnan(state["bus"]["vm"]), 0]
    remains = ~np.isin(case["gen"][:, 0], dark)
    remains &= [lost != f"generator {k + 1}" for k in range(len(remains))]
    most = share * (case["gen"][:, 8] - case["gen"][:, 9])
    assert (np.abs(state["gen"]["pg"] - intact_pg) <= most + POWER)[remains].all()
