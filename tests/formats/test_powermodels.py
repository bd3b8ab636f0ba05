"""PowerModels data, against the same cases as powerio converts them."""

import copy
import json

import numpy as np
import pytest
from formats.support import CASE, assert_same_problem, package_file, read_text, refusal

from gridbound.errors import CaseError
from gridbound.formats import read

powerio = pytest.importorskip("powerio")


def converted(text):
    parsed = powerio.parse(text.encode(), format="matpower", name="case.m")
    return json.loads(powerio.emit(parsed, "powermodels-json").text)


@pytest.fixture
def data():
    return converted(CASE.partition("mpc.bus_name")[0])


@pytest.mark.parametrize("name", ["case30pwl", "case89pegase", "case300"])
def test_a_converted_case_is_the_same_problem(tmp_path, name):
    text = json.dumps(converted(package_file("matpower", f"data/{name}.m").read_text()))
    assert_same_problem(read_text(tmp_path, text, "case.json"), read(name), rtol=1e-12)


def test_dc_lines_and_their_costs():
    network = read(converted(package_file("matpower", "lib/t/t_case9_dcline.m").read_text()))
    lines, expected = network.dc_lines, read("t_case9_dcline").dc_lines
    for column in ("in_service", "pmin", "pmax", "qmin_from", "qmax_to", "loss0", "loss1"):
        assert getattr(lines, column) == pytest.approx(getattr(expected, column))
    assert lines.cost.linear[lines.in_service] == pytest.approx([0, 0, 7.3])


def test_what_only_powermodels_can_say(data):
    data["load"]["9"] = {"load_bus": 2, "pd": 0.1, "qd": 0.0, "status": 1}
    data["load"]["10"] = {"load_bus": 2, "pd": 5.0, "qd": 0.0, "status": 0}
    data["branch"]["1"] |= {"g_fr": 0.5, "b_to": 0.25}
    data["gen"] = {"10": data["gen"]["2"] | {"qmax": None}, "9": data["gen"]["1"]}
    before = copy.deepcopy(data)
    network = read(data)
    assert data == before
    assert network.buses.pd == pytest.approx([0, 100, 60])
    assert (network.branches.g_from[0], network.branches.b_to[0]) == (0.5, 0.25)
    assert network.generators.qmax.tolist() == [100, np.inf]
    assert network.origin.present({"gen": {"pg": np.zeros(2)}})["gen"]["index"].tolist() == [9, 10]


def test_mixed_units_are_megawatts_and_degrees(data):
    data["branch"]["2"] |= {"angmin": -30, "angmax": 30}
    data["gen"]["1"] |= {"pmax": 250, "cost": [0.02, 20, 100]}
    network = read(data | {"per_unit": False})
    assert network.branches.angle_max[1] == 30
    assert (network.generators.pmax[0], network.generators.cost_p.quadratic[0]) == (250, 0.02)


@pytest.mark.parametrize(
    ("table", "key", "change", "message"),
    [
        ("gen", "2", {"pmin": 9}, r"\(gen 2\): Pmax \(80\) is below"),
        ("gen", "2", {"pmin": "x"}, r"\(gen 2\): pmin is 'x', not a number"),
        ("gen", "1", {"cost": [1, 2, 3, 4]}, r"\(cost of gen 1\): .*degree 3"),
        ("load", "1", {"load_bus": 99}, r"\(load 1\): unknown bus 99"),
        ("branch", "4", {"f_bus": 1}, r"\(branch 4\): t_bus is missing"),
        ("storage", "1", {"status": 1}, r"\(storage 1\): storage_bus is missing"),
        ("nw", "1", {"nw": {}}, "nested networks"),
    ],
)
def test_refusals_name_the_element(data, table, key, change, message):
    data.setdefault(table, {}).setdefault(key, {}).update(change)
    with pytest.raises(CaseError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"bus": {,}}', ", line 2: not valid JSON"),
        ('{"bus": {"1": {}, "1": {}}}', "'1' occurs twice"),
        ("[" * 100_000, "nested too deeply"),
        ("[1]", "is an object"),
        ('{"format_version": 1, "bus": {"id": [1]}}', "a result"),
    ],
    ids=range(5),
)
def test_json_that_is_no_case(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text, "case.json")
