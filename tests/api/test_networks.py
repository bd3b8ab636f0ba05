"""Building, changing and saving networks."""

import pickle
import re
from importlib.resources import files

import numpy as np
import pytest
from formats import nets
from formats.support import assert_same_problem
from grids import case, random_grid

import gridbound
from gridbound import Network

CASE = "pglib_opf_case5_pjm"
TEXT = (files("gridbound") / "cases" / f"{CASE}.m").read_text()
PJM = gridbound.read(CASE)
TWO = {
    "buses": {"id": [7, 9], "pd": [0, 80]},
    "generators": {"bus": [7], "pmax": [100], "cost": [20]},
    "branches": {"from_bus": [7], "to_bus": [9], "x": [0.1]},
}
EDITS = """
mpc.branch(5, 11) = 0;
mpc.branch(6, 6) = 260;
mpc.gen(3, 9) = 400;
mpc.gencost(1, 5:7) = [0.02 12 0];
mpc.bus = [mpc.bus; 6 2 30 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.branch = [mpc.branch; 4 6 0.002 0.02 0.01 0 0 0 0 0 1 -360 360];
mpc.gen = [mpc.gen; 6 0 0 Inf -Inf 1 100 1 50 0];
mpc.gencost = [mpc.gencost; 2 0 0 3 0 30 0];
mpc.bus(:, 3:4) = mpc.bus(:, 3:4) * 0.9;
"""


@pytest.mark.parametrize("start", [PJM, "tables"], ids=["read", "from tables"])
def test_edits_match_the_same_edits_in_the_file(start, tmp_path):
    network = start if start is PJM else Network.from_tables(**PJM.to_pandas())
    edited = (
        network.change("branches", [4], in_service=False)
        .change("branches", network.branches.rate_from == 240, rating=260)
        .change("generators", 2, pmax=400)
        .change("generators", 0, cost=12, cost_quadratic=0.02)
        .add("buses", id=6, pd=30, base_kv=230)
        .add("branches", from_bus=4, to_bus=6, r=0.002, x=0.02, b=0.01)
        .add("generators", bus=6, pmax=50, cost=30)
        .scale_load(0.9)
    )
    edited.save(tmp_path / "saved.m")
    (tmp_path / "typed.m").write_text(TEXT + EDITS)
    cases = edited, tmp_path / "saved.m", tmp_path / "typed.m"
    first, *others = (gridbound.solve(case, effort="quick") for case in cases)
    assert first.upper_bound is not None
    for other in others:
        assert (other.upper_bound, other.lower_bound) == (first.upper_bound, first.lower_bound)
        assert (other.gen, other.bus) == (first.gen, first.bus)
    assert network.branches.in_service.all() and len(network.buses) == 5


@pytest.mark.parametrize("seed", range(3))
def test_tables_hold_every_kind_of_element(seed):
    network = gridbound.read(random_grid(seed, flow_limit="current").network)
    again = Network.from_tables(**network.to_pandas())
    assert_same_problem(pickle.loads(pickle.dumps(again)), network)
    assert again.flow_limit == "current"


def test_frames_bring_their_base():
    frames = Network.from_tables(**TWO, base_mva=10).to_pandas()
    assert Network.from_tables(**frames).base_mva == 10
    frames["buses"] = frames["buses"].set_index("id")
    assert Network.from_tables(**frames).buses.id.tolist() == [7, 9]


def test_a_grid_needs_few_columns(tmp_path):
    network = Network.from_tables(**TWO)
    network.save(tmp_path / "two.m")
    assert_same_problem(gridbound.read(tmp_path / "two.m"), network)
    assert gridbound.solve(network).upper_bound == pytest.approx(80 * 20)


def test_a_price_replaces_a_curve_and_a_term_does_not():
    curved = PJM.change("generators", [0, 1], cost_points=[(0, 0), (40, 100), (200, 900)])
    assert list(curved.generators.cost_p.points) == [0, 1]
    costs = curved.change("generators", 0, cost=3).change("generators", 1, cost_linear=0)
    assert list(costs.generators.cost_p.points) == [1]
    assert costs.generators.cost_p.linear.tolist() == [3, 0, 30, 40, 10]


def test_missing_costs_are_not_invented():
    network = Network.from_tables(**TWO | {"generators": {"bus": [7, 9], "pmax": 100}})
    assert network.generators.cost_p is None
    with pytest.raises(gridbound.CaseError, match="give one to every generator"):
        network.change("generators", 0, cost=5)
    assert network.change("generators", slice(None), cost=[5, 6]).generators.cost_p.linear[1] == 6


def test_a_cost_that_was_not_read_is_not_switched_on(tmp_path):
    cubic = "mpc.gencost(:, 8) = 0; mpc.gencost(1, 4:5) = [4 1]; mpc.gen(1, 8) = 0;"
    (tmp_path / "off.m").write_text(TEXT + cubic)
    with pytest.raises(gridbound.CaseError, match="degree 3"):
        gridbound.read(tmp_path / "off.m").change("generators", 0, in_service=True)


def test_no_other_way_puts_a_part_of_a_cost_into_service(tmp_path):
    cubic = "mpc.gencost(:, 8) = 0; mpc.gencost(5, 4:7) = [4 1 0 9];"
    (tmp_path / "bus.m").write_text(TEXT + cubic + "mpc.bus(5, 2) = 4;")
    with pytest.raises(gridbound.CaseError, match="cubic"):
        gridbound.read(tmp_path / "bus.m").change("buses", 4, in_service=True)
    (tmp_path / "unit.m").write_text(TEXT + cubic + "mpc.gen(5, 8) = 0;")
    with pytest.raises(gridbound.GridboundError, match="cubic"):
        gridbound.bound(
            tmp_path / "unit.m", periods={"gen 5 status": [1], "gen 5 cost factor": [2]}
        )
    priced = gridbound.read(tmp_path / "unit.m").change("generators", 4, in_service=True, cost=10)
    assert_same_problem(priced, PJM)


def test_a_wider_box_meets_the_curve_that_was_clear_of_it():
    """The curve lets the cheap unit give 60 MW."""
    given = case({1: (0, 0), 2: (90, 0)}, [(1, 2, 0, 0.05, 0)], [(1, 0, 40, 10), (2, 0, 100, 30)])
    given["gen"][0, [3, 4, 10, 11, 12, 13]] = 10, -10, 40, 60, -10, 10
    network, cost = gridbound.read(given), pytest.approx(60 * 10 + 30 * 30, rel=1e-5)
    assert not network.change("generators", 0, pmax=30).generators.capability.any()
    wider = network.change("generators", 0, pmax=100)
    assert gridbound.solve(wider).upper_bound == cost
    day = gridbound.solve(given, periods={"gen 1 pmax": [100]})
    assert gridbound.verify(given, day).upper_bound == cost
    plain = wider.change("generators", 0, pc1=0, pc2=0, qc1min=0, qc1max=0)
    assert not plain.change("generators", 0, pmax=200).generators.capability.any()


def test_a_saved_file_keeps_what_the_opf_does_not_read(tmp_path):
    (tmp_path / "a.m").write_text(TEXT + "mpc.bus(2, 7) = 3; mpc.gencost(2, 2) = 77;")
    network = gridbound.read(tmp_path / "a.m").add("generators", bus=2, pmax=5)
    network.save(tmp_path / "b.m")
    saved = gridbound.read(tmp_path / "b.m").origin
    assert (saved.table("bus")[1, 6], saved.table("gencost")[1, 1]) == (3, 77)
    assert saved.table("branch")[0, 6] == 400 and saved.table("bus").shape[1] == 13
    assert "changed after it was read" in (tmp_path / "b.m").read_text()


def test_a_pandapower_net_can_be_edited(tmp_path):
    network = gridbound.read(nets.feeder()).add("buses", id=50, pd=1)
    network = network.add("branches", from_bus=2, to_bus=50, x=0.01).change("generators", 0, bus=1)
    result = gridbound.solve(network, effort="quick", save=tmp_path / "a.html")
    assert (result.gen.bus.tolist(), result.bus.id.tolist()) == ([1], [0, 1, 2, 50])
    assert re.search(r"Load +13\.00 MW", str(result))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: PJM.change("gen", 0, pmax=1), "no table 'gen'; did you mean 'generators'?"),
        (lambda: PJM.change("branch", 0, x=1), "did you mean 'branches'?"),
        (lambda: PJM.change("branches", 0, status=0), "did you mean 'in_service'?"),
        (lambda: PJM.change("generators", 0, Pmax=1), "did you mean 'pmax'?"),
        (lambda: PJM.change("buses", 0, zzz=1), "there are id, in_service"),
        (lambda: PJM.change("branches", 6, x=1), "no row 6; rows count from 0, so the last is 5"),
        (lambda: PJM.change("buses", 5, pd=1), "the bus numbered 5 is row 4"),
        (lambda: PJM.change("buses", -1, pd=1), "no row -1"),
        (lambda: PJM.change("buses", [1, 1], pd=[1, 2]), "row 1 is given twice"),
        (lambda: PJM.change("buses", [True], pd=1), "the mask has 1 values"),
        (lambda: PJM.change("buses", 1.5, pd=1), "rows must be whole numbers"),
        (lambda: PJM.change("buses", [0, 1], pd=[1, 2, 3]), "pd has 3 values for 2 rows"),
        (lambda: PJM.change("buses", 0), "say what to change"),
        (lambda: PJM.change("buses", 0, pd="7"), "pd must be a number, not '7'"),
        (lambda: PJM.change("buses", 0, pd=np.nan), "row 0 of buses: Pd is NaN"),
        (lambda: PJM.change("branches", 0, in_service="no"), "must be True or False"),
        (lambda: PJM.change("branches", 0, rating=1, rate_to=2), "give only one of them"),
        (lambda: PJM.change("generators", 2, pmin=900), "row 2 of generators: Pmax (520) is below"),
        (lambda: PJM.change("generators", 2, cost_points=[1, 2]), "pairs of MW and $/h"),
        (lambda: PJM.add("generators", bus=1.5, pmax=1), "bus must be a whole number"),
        (lambda: PJM.add("generators", bus=9, pmax=1), "row 5 of generators: unknown bus 9"),
        (lambda: PJM.add("branches", from_bus=1), "give to_bus and x too"),
        (lambda: PJM.scale_load(-1), "a number of 0 or more"),
        (lambda: Network.from_tables(**TWO, lines={}), "did you mean 'branches'?"),
        (lambda: Network.from_tables(buses=[1]), "a data frame or a dict of lists"),
        (lambda: Network.from_tables(buses={"id": [1, 1]}), "duplicate bus 1"),
        (lambda: PJM.save("a.xlsx"), "can be saved as .m"),
    ],
)
def test_a_mistake_says_what_to_type(edit, message):
    with pytest.raises(gridbound.GridboundError, match=re.escape(message)):
        edit()
