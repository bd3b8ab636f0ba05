"""MATPOWER's rules for its tables, resolved into a `Network`."""

from dataclasses import replace
from typing import cast, get_args

import numpy as np

from gridbound._arrays import Bools, Floats, Ints
from gridbound.formats import storage
from gridbound.formats.matlab.values import Matrix
from gridbound.formats.matpower.case import Case, check_fields, in_version_2
from gridbound.formats.matpower.columns import NO_RATING, Branch, Bus, BusType, DcLine, Gen
from gridbound.formats.matpower.constraints import read_constraints
from gridbound.formats.matpower.costs import dc_line_costs, generator_costs
from gridbound.formats.notes import Notes
from gridbound.network import Branches, Buses, DcLines, FlowLimit, Generators, Network
from gridbound.network.editing import Edited

_CURVE = slice(Gen.PC1, Gen.QC2MAX + 1)


def to_network(case: Case, name: str, notes: Notes) -> Network:
    check_fields(case, notes)
    case = in_version_2(case, notes)
    if not 0 < (base_mva := case.number("baseMVA")) < np.inf:
        raise case.fault("baseMVA", f"baseMVA must be positive and finite, not {base_mva:g}")
    buses = _buses(case)
    off = buses.id[~buses.in_service]
    network = Network(
        name=name,
        base_mva=base_mva,
        buses=buses,
        generators=_generators(case, off, notes),
        branches=_branches(case, notes),
        dc_lines=_dc_lines(case, off, notes),
        flow_limit=cast(FlowLimit, case.setting("flow_limit", *get_args(FlowLimit))),
        constraints=read_constraints(case, base_mva, notes),
        origin=case,
    )
    return notes.added_to(_with_storage(network, case, notes))


def _with_storage(network: Network, case: Case, notes: Notes) -> Network:
    """PowerModels' extension. Its earlier layouts lack the last loss, and before that ps and qs."""
    if not len(table := case.table("storage")):
        return network
    lacking = {17: (), 16: ("q_loss",), 14: ("q_loss", "ps", "qs")}.get(table.shape[1])
    if lacking is None:
        raise case.fault(
            "storage",
            f"storage units have the columns {', '.join(storage.FIELDS)}, as in PowerModels; "
            f"this table has {table.shape[1]}",
        )
    titles = [field for field in storage.FIELDS if field not in lacking]
    units = [
        (
            k + 1,
            case.place("storage", k),
            dict.fromkeys(lacking, 0.0) | dict(zip(titles, row, strict=True)),
        )
        for k, row in enumerate(table.tolist())
    ]
    hours = case.number("time_elapsed") if "time_elapsed" in case.fields else None
    return storage.with_storage(network, units, hours, notes)


def with_pypower_angles(case: Case, notes: Notes) -> Case:
    """Write PYPOWER's meaning into the table, so that a saved .m file has that meaning too."""
    table, columns = case.table("branch", Branch.ANGMAX + 1).copy(), [Branch.ANGMIN, Branch.ANGMAX]
    zero, value = table[:, columns] == 0, case.fields.get("branch")
    one_sided = zero.sum(axis=1) == 1
    if not one_sided.any() or not isinstance(value, Matrix) or not case.has_angle_limits():
        return case
    notes.convention(
        one_sided & (table[:, Branch.BR_STATUS] != 0),
        "As in PYPOWER, an angle limit of 0 is no limit on its side ({} branches).",
    )
    table[:, columns] = np.where(zero & one_sided[:, None], [-np.inf, np.inf], table[:, columns])
    return replace(case, fields={**case.fields, "branch": replace(value, data=table)})


def _buses(case: Case) -> Buses:
    table = case.table("bus")
    if not len(table):
        raise case.fault("bus", "the bus table is empty")
    types = table[:, Bus.BUS_TYPE]
    case.refuse(
        "bus",
        ~np.isin(types, list(BusType)),
        lambda k: f"unknown bus type {types[k]:g}; the types are 1, 2, 3 and 4",
    )
    return Buses(
        id=case.integers("bus", table[:, Bus.BUS_I], "the bus number"),
        in_service=types != BusType.NONE,
        is_reference=types == BusType.REF,
        pd=table[:, Bus.PD],
        qd=table[:, Bus.QD],
        gs=table[:, Bus.GS],
        bs=table[:, Bus.BS],
        vmin=table[:, Bus.VMIN],
        vmax=table[:, Bus.VMAX],
        va=table[:, Bus.VA],
        base_kv=table[:, Bus.BASE_KV],
    )


def _generators(case: Case, buses_off: Ints, notes: Notes) -> Generators:
    table = case.table("gen", Gen.QC2MAX + 1)
    bus = case.integers("gen", table[:, Gen.GEN_BUS], "the bus number")
    on = case.status("gen", table[:, Gen.GEN_STATUS]) > 0
    live = on & ~np.isin(bus, buses_off)
    notes.convention(~on, "Generators that are off ({}) supply nothing and cost nothing.")
    cost_p, cost_q = generator_costs(case, live, notes)
    return Generators(
        bus=bus,
        in_service=on,
        pmin=table[:, Gen.PMIN],
        pmax=table[:, Gen.PMAX],
        qmin=table[:, Gen.QMIN],
        qmax=table[:, Gen.QMAX],
        constant_power_factor=_constant_power_factor(case, table, live, notes),
        capability=_capability(case, table, live, notes),
        cost_p=cost_p,
        cost_q=cost_q,
        ramp_30=_unless_zero(case.table("gen", Gen.RAMP_30 + 1)[:, Gen.RAMP_30]),
    )


def _unless_zero(column: Floats) -> Floats | None:
    return column if column.any() else None


def reactive_limits_of_loads(table: Floats) -> Ints:
    """Count the non-zero Q limits of each row that MATPOWER takes for a dispatchable load."""
    is_load = (table[:, Gen.PMIN] < 0) & (table[:, Gen.PMAX] == 0)
    return np.where(is_load, np.count_nonzero(table[:, [Gen.QMIN, Gen.QMAX]], axis=1), 0)


def _constant_power_factor(case: Case, table: Floats, live: Bools, notes: Notes) -> Bools:
    limits = reactive_limits_of_loads(table)
    choices = ("free", "constant") if case.is_pglib else ("constant", "free")
    if case.setting("load_power_factor", *choices) == "free":
        source = "PGLib" if case.is_pglib else "the case's source"
        notes.convention(
            live & (limits > 0),
            f"As in {source}, units with Pmin < 0 = Pmax ({{}}) have no fixed power factor.",
        )
        return np.zeros(len(table), bool)
    notes.convention(
        live & (limits == 1),
        "Dispatchable loads ({}), with Pmin < 0 = Pmax, keep a constant power factor.",
        "gen q",
    )
    notes.warn(
        live & (limits == 2),
        "Dispatchable loads with two non-zero Q limits ({}) may take any Q between them; "
        "MATPOWER refuses such loads.",
    )
    return np.asarray(limits == 1)


def _capability(case: Case, table: Floats, live: Bools, notes: Notes) -> Floats:
    """Keep the curves that cut into their generator's box."""
    curves, cuts = table[:, _CURVE], _cuts_box(table)
    case.refuse(
        "gen",
        live & _has_curve(table) & ~(curves[:, 0] < curves[:, 1]),
        lambda k: f"the capability curve needs Pc1 ({curves[k, 0]:g}) below Pc2 ({curves[k, 1]:g})",
    )
    notes.convention(live & cuts, "Capability curves ({}) add two sloped limits on P and Q.")
    return np.where(cuts[:, None], curves, 0.0)


def _has_curve(table: Floats) -> Bools:
    curves = table[:, _CURVE]
    only_repeats_q = (table[:, [Gen.QMIN]] == np.c_[table[:, Gen.QMAX], curves[:, 2:]]).all(axis=1)
    return np.asarray(curves[:, :2].any(axis=1) & ~only_repeats_q)


@np.errstate(all="ignore")
def _cuts_box(table: Floats) -> Bools:
    pc1, pc2, qc1min, qc1max, qc2min, qc2max = table[:, _CURVE].T[:, :, None]
    along = (table[:, [Gen.PMIN, Gen.PMAX]] - pc1) / (pc2 - pc1)
    top, bottom = qc1max + along * (qc2max - qc1max), qc1min + along * (qc2min - qc1min)
    is_clear = ((top >= table[:, [Gen.QMAX]]) & (bottom <= table[:, [Gen.QMIN]])).all(axis=1)
    return np.asarray(_has_curve(table) & (pc1 < pc2).ravel() & ~is_clear)


def with_curves_reached(before: Network, after: Edited) -> Edited:
    """Bring back the curves that the reader left out, where an edit has widened the box to them."""
    if not isinstance(case := before.origin, Case) or after.generators is before.generators:
        return after
    table = case.table("gen", Gen.QC2MAX + 1)[: len(before.generators)].copy()
    count, curves = len(table), after.generators.capability.copy()
    is_reached = ~_cuts_box(table) & ~curves[:count].any(axis=1)
    for units, cuts in ((before.generators, False), (after.generators, True)):
        box = np.c_[units.pmin, units.pmax, units.qmin, units.qmax]
        table[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = box[:count]
        is_reached &= _cuts_box(table) == cuts
    curves[:count][is_reached] = table[is_reached, _CURVE]
    return replace(after, generators=replace(after.generators, capability=curves))


def _branches(case: Case, notes: Notes) -> Branches:
    table = case.table("branch", Branch.ANGMAX + 1)
    on = case.status("branch", table[:, Branch.BR_STATUS]) != 0
    tap, rate = table[:, Branch.TAP], table[:, Branch.RATE_A]
    unrated = (rate == 0) | (rate >= NO_RATING)
    notes.convention(~on, "Branches that are off ({}) are left out.")
    notes.convention(on & (tap == 0), "A tap ratio of 0 means 1 ({} branches).")
    notes.convention(on & unrated, "A rateA of 0, or of 1e10 and more, is no limit ({} branches).")
    rate = np.where(unrated, np.inf, rate)
    angle_min, angle_max = _angle_limits(table, on, notes)
    emergency = table[:, Branch.RATE_C]
    return Branches(
        from_bus=case.integers("branch", table[:, Branch.F_BUS], "the from bus"),
        to_bus=case.integers("branch", table[:, Branch.T_BUS], "the to bus"),
        in_service=on,
        r=table[:, Branch.BR_R],
        x=table[:, Branch.BR_X],
        g_from=np.zeros(len(table)),
        b_from=table[:, Branch.BR_B] / 2,
        g_to=np.zeros(len(table)),
        b_to=table[:, Branch.BR_B] / 2,
        tap=np.where(tap == 0, 1.0, tap),
        shift=table[:, Branch.SHIFT],
        rate_from=rate,
        rate_to=rate,
        angle_min=angle_min,
        angle_max=angle_max,
        rate_c=_unless_zero(np.where(emergency >= NO_RATING, np.inf, emergency)),
    )


def _angle_limits(table: Floats, on: Bools, notes: Notes) -> tuple[Floats, Floats]:
    low, high = table[:, Branch.ANGMIN], table[:, Branch.ANGMAX]
    free = ((low == 0) & (high == 0)) | ((low <= -360) & (high >= 360))
    notes.convention(on & free, "Angle limits of (0, 0) or (-360, 360) are none ({} branches).")
    notes.convention(
        on & ((low == 0) != (high == 0)),
        "An angle limit of 0 beside a non-zero one is a real limit ({} branches).",
        "branch angle_min angle_max",
    )
    return np.where(free | (low < -360), -np.inf, low), np.where(free | (high > 360), np.inf, high)


def _dc_lines(case: Case, buses_off: Ints, notes: Notes) -> DcLines:
    table = case.table("dcline")
    start = case.integers("dcline", table[:, DcLine.F_BUS], "the from bus")
    end = case.integers("dcline", table[:, DcLine.T_BUS], "the to bus")
    on = case.status("dcline", table[:, DcLine.BR_STATUS]) > 0
    live = on & ~np.isin(start, buses_off) & ~np.isin(end, buses_off)
    loss0, loss1 = table[:, DcLine.LOSS0], table[:, DcLine.LOSS1]
    case.refuse("dcline", live & (loss1 >= 1), lambda k: f"LOSS1 ({loss1[k]:g}) must be below 1")
    limits = table[:, [DcLine.PMIN, DcLine.PMAX]].T
    pmin, pmax = np.where(limits < 0, (limits + loss0) / (1 - loss1), limits)
    notes.convention(
        live & (limits < 0).any(axis=0) & ((loss0 != 0) | (loss1 != 0)),
        "A negative limit on a DC line ({}) holds at its to end, where the power then enters.",
        "dcline pmin pmax",
    )
    return DcLines(
        from_bus=start,
        to_bus=end,
        in_service=on,
        pmin=pmin,
        pmax=pmax,
        qmin_from=table[:, DcLine.QMINF],
        qmax_from=table[:, DcLine.QMAXF],
        qmin_to=table[:, DcLine.QMINT],
        qmax_to=table[:, DcLine.QMAXT],
        loss0=loss0,
        loss1=loss1,
        cost=dc_line_costs(case, live),
    )
