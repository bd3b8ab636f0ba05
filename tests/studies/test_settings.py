"""Scenarios that set units, branches and areas, and lists of outages."""

import re

import numpy as np
import pytest
from formats import nets
from formats.support import assert_same_problem
from studies.batches import SMALL

import gridbound
from gridbound.api.options import Options
from gridbound.scenarios.outages import read_outages
from gridbound.scenarios.reading import read_scenarios
from gridbound.studies.items import digest, list_items

PJM = gridbound.read(SMALL)
TITLES = "factor", "gen 5 pmax", "Gen_3_cost ($/MWh)", "gen 1 status", "branch 6 rating factor"
EXPECTED = (
    PJM.scale_load(0.9)
    .change("generators", 4, pmax=80.5)
    .change("generators", 2, cost=-3)
    .change("generators", 0, in_service=False)
    .change("branches", 5, rating=120)
)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return save


def applied(source, network=PJM, notes=None):
    changes = read_scenarios(source, network, [] if notes is None else notes)
    return {name: change.apply(network) for name, change in changes.items()}


@pytest.mark.parametrize("form", ["commas", "semicolons", "mapping", "frame"])
def test_a_scenario_is_the_same_as_those_edits(saved, form):
    settings = dict(zip(TITLES, (0.9, 80.5, -3, False, 0.5), strict=True))
    source = {
        "commas": lambda: saved(f"hour,{','.join(TITLES)}\na,0.9,80.5,-3,0,0.5\n"),
        "semicolons": lambda: saved(f"hour;{';'.join(TITLES)}\na;90%;80,5;-3;Off;50 %\n"),
        "mapping": lambda: {"a": settings},
        "frame": lambda: pytest.importorskip("pandas").DataFrame([settings], index=["a"]),
    }[form]()
    assert_same_problem(applied(source)["a"], EXPECTED)


def test_a_factor_on_a_cost_scales_the_whole_curve():
    points = [(0, 0), (50, 100), (600, 9000)]
    network = PJM.change("generators", 4, cost=0, cost_points=points)
    network = network.change("generators", 2, cost_quadratic=0.5)
    scenario = {"a": {"gen 5 cost factor": 2, "gen 3 cost factor": 3}}
    costs = applied(scenario, network)["a"].generators.cost_p
    assert costs.points[4].tolist() == [[0, 0], [50, 200], [600, 18000]]
    assert (costs.quadratic[2], costs.linear.tolist()) == (1.5, [14, 15, 90, 40, 0])


def test_the_load_of_an_area():
    network = gridbound.read("case30")
    areas, old = network.origin.table("bus")[:, 6], network.buses
    new = applied({"a": {"area 2 load": 100, "area 3 factor": 0.5, 2: 7}}, network)["a"].buses
    ratio = np.select([areas == 2, areas == 3], [100 / old.pd[areas == 2].sum(), 0.5], 1.0)
    ratio[1] = 7 / old.pd[1]
    assert np.array([new.pd, new.qd]) == pytest.approx(ratio * [old.pd, old.qd])


def test_a_setting_without_effect_is_said():
    notes = []
    applied({"a": {"gen 2 pmax": 5}}, PJM.change("generators", 1, in_service=False), notes)
    assert "generator 2 at bus 1 is out of service" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gen 6 pmax\n1", "line 1, column 'gen 6 pmax': pglib_opf_case5_pjm has no generator 6"),
        ("gen 0 pmax\n1", "their numbers run from 1 to 5"),
        ("factor,gen 5 pmx\n1,1", "say what it sets, as one of 'gen 5 pmax'"),
        ("factor,gen 5\n1,1", "say what it sets"),
        ("branch 5 pmax\n1", "as one of 'branch 5 rating', 'branch 5 status'"),
        ("line 5 rating\n1", "'line' is no kind of element here; there are branch, generator"),
        ("gen 5 pmax (kW)\n1", "the unit 'kw' is not read"),
        ("gen 5 pmax,unit 5 pmax factor\n1,1", "the pmax of unit 5 is given twice"),
        ("factor,gen 5 pmax,wind\n1,1,3", "column 'wind': it holds numbers"),
        ("gen 5 pmax\n1\n-4", "line 3: generator 5 at bus 5: Pmax (-4) is below Pmin (0)"),
        ("gen 5 pmax\n50%", "'50%' is not a finite number"),
        ("gen 5 pmax,gen 4 pmax\n1,", "column 'gen 4 pmax': the cell is empty"),
        ("branch 1 status\n2", "a status must be 1 or 0"),
        ("branch 1 rating\n0", "the rating (0) is not positive"),
        ("branch 1 rating factor\n-1", "the factor (-1) is negative"),
        ("area 2\n5", "has no area 2; it has 1"),
        ("factor,area 1\n1,5", "also set by a factor or by bus"),
        ("bus 2,area 1\n1,5", "also set by a factor or by bus"),
        ("scenario,bus,mw,gen 1 pmax\na,2,1,1", "these columns do not go together"),
    ],
)
def test_refusals_name_the_place_and_the_cause(saved, text, message):
    with pytest.raises(gridbound.FileError, match=r"table\.csv.*" + re.escape(message)):
        applied(saved(text))


def taken_out(given, network=PJM):
    return [(x.table[0], x.row + 1) for x in read_outages(given, network, []).values()]


@pytest.mark.parametrize(
    "given",
    ["branch 1,3-4; gen 2", "Branches 1 3 4 generator 2", ["branch 1, 3", "branch 4,unit 2"]],
)
def test_lists_of_outages(saved, given):
    expected = [("b", 1), ("b", 3), ("b", 4), ("g", 2)]
    assert taken_out(given) == expected
    lines = given if isinstance(given, list) else [given]
    assert taken_out(str(saved("# winter\n\n" + "\n".join(lines) + ",,\n"))) == expected


def test_kinds_of_outages():
    assert taken_out("ALL") == taken_out("branches") + taken_out("generators")
    assert len(taken_out("all")) == 11


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("branch 7", "has no branch 7; their numbers run from 1 to 6"),
        ("branch 1-999999999999", "has no branch 7"),
        ("branch 3-1", "runs backwards"),
        ("1,2", 'a list such as "branch 7,8,15"'),
        ("absent.txt", "or a file of such lines"),
        ("bus 2", "'bus' is no kind of element"),
        ("generator 2", "generator 2 at bus 1 is out of service already"),
        ([1, 2], "must be one of branches"),
    ],
)
def test_bad_outages(given, message):
    with pytest.raises(gridbound.OptionError, match=re.escape(message)):
        taken_out(given, PJM.change("generators", 1, in_service=False))


def test_elements_go_by_the_names_that_results_give_them():
    network = gridbound.read(nets.feeder())
    for name, outage in read_outages("branches", network, []).items():
        assert list(read_outages(" ".join(name.split()[:2]), network, []).values()) == [outage]


def test_scenarios_and_outages_combine_and_may_switch_a_branch_on():
    network = PJM.change("branches", [1, 4], in_service=False)
    closed = {"factor": 0.7, "branch 2 status": 1, "branch 5 status": "on"}
    study = {"scenarios": {"closed": closed, "light": 0.3}, "outages": "gen 1, branch 2"}
    rows = gridbound.batch(network, **study, workers=1, effort="quick")
    assert list(rows.scenario) == ["closed", "closed", "light", "light"]
    assert list(rows.outage[2:]) == ["generator 1 at bus 1", "branch 2 from bus 1 to bus 4"]
    alone = PJM.scale_load(0.7).change("generators", 0, in_service=False)
    result = gridbound.solve(alone, effort="quick")
    expected = result.upper_bound, result.lower_bound
    assert (rows.upper_bound[0], rows.lower_bound[0]) == pytest.approx(expected, rel=1e-5)


def test_a_change_has_the_same_digest_each_time():
    def digests(price):
        scenario = {"a": {"gen 5 cost factor": price, "factor": 1}}
        return [digest(x.change) for x in list_items(PJM, scenario, "gen 1,2", Options(), [])]

    assert digests(2) == digests(2)
    assert len({*digests(2), *digests(3)}) == 4
