"""MATPOWER's files and rules."""

import copy
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from formats.support import CASE, EDIT_LINE, assert_same_problem, read_text, refusal

from gridbound.errors import CaseError
from gridbound.formats import limits, read

inf = np.inf
LAYOUTS = {
    **{name: CASE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: CASE.encode(name) for name in ("utf-32", "cp1252", "cp850", "mac-roman")},
    "shift-jis": CASE.replace("Zürich", "東京表").encode("shift-jis"),
    "crlf": CASE.replace("\n", "\r\n"),
    "cr": CASE.replace("\n", "\r"),
    "end of file mark": CASE + "\x1a",
    "no last line end": CASE.rstrip(),
    "another struct": CASE.replace("mpc", "grid"),
    "script": CASE.partition("\n")[2].replace("mpc", "grid"),
    "brackets and end": CASE.replace("mpc = three", "[mpc] = three()") + "end\n",
    "return": CASE + "return;\nmpc.baseMVA = 1;\n",
    "no semicolons": CASE.replace(";\n", "\n"),
    "commas": re.sub(r"(?<=\d)\t", ", ", CASE),
    "one line a table": CASE.replace("[\n", "[").replace(";\n\t", "; ").replace(";\n]", "]"),
    "continued": CASE.replace("\t230\t", " ... kV\n 230 "),
    "rows commented out": CASE.replace("\n];", "\n% 9 9 9;\n%{\n8 8;\n%}\n];"),
    "result columns": CASE + "mpc.bus(:, 17) = 5; mpc.gen(:, 25) = 5; mpc.branch(:, 21) = 5;",
}


@pytest.fixture
def clean(tmp_path):
    return read_text(tmp_path, CASE, "clean.m")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_encoding_and_layout_gives_the_clean_network(tmp_path, clean, layout):
    assert_same_problem(read_text(tmp_path, LAYOUTS[layout]), clean)


def test_special_values_are_resolved_and_listed(clean):
    branches, costs = clean.branches, clean.generators.cost_p
    assert branches.tap.tolist() == [1, 1, 0.98]
    assert branches.rate_to.tolist() == [120, inf, 90]
    assert branches.angle_max.tolist() == [inf, 30, inf]
    assert branches.b_from.tolist() == [0.01, 0.02, 0]
    assert np.c_[costs.quadratic, costs.linear, costs.constant].tolist() == [
        [0.02, 20, 100],
        [0, 35, 0],
    ]
    assert [re.search(r"\((\d) branches", note)[1] for note in clean.conventions] == ["2", "1", "2"]
    assert clean.warnings == ()


def test_edits_after_the_tables_take_effect(tmp_path):
    network = read_text(
        tmp_path,
        CASE
        + """
        define_constants;
        [~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, MU] = idx_gen;
        mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) * 1.5;
        mpc.gen(mpc.gen(:, GEN_BUS) == 2, PMAX) = MU;
        mpc.branch(2, :) = [];
        mpc.branch = [mpc.branch; mpc.branch(1, :)];
        mpc.branch(end, [ANGMIN RATE_A]) = [-10 9900];
        """,
    )
    assert network.buses.pd.tolist() == [0, 135, 90]
    assert network.generators.pmax.tolist() == [250, 23]
    assert network.branches.to_bus.tolist() == [2, 7, 2]
    assert network.branches.rate_from.tolist() == [120, 90, 9900]
    assert network.branches.angle_min.tolist() == [-inf, -inf, -10]


@pytest.mark.parametrize(
    ("given", "expected"),
    [("0 30", (0, 30)), ("-20 0", (-20, 0)), ("-400 15", (-inf, 15)), ("-Inf Inf", (-inf, inf))],
)
def test_one_sided_angle_limits(tmp_path, given, expected):
    branches = read_text(tmp_path, f"{CASE}mpc.branch(1, 12:13) = [{given}];").branches
    assert (branches.angle_min[0], branches.angle_max[0]) == expected


def test_status(tmp_path):
    edits = "mpc.gen(2, 8) = -1; mpc.branch(:, 11) = [-1 0 2]; mpc.bus(3, 2) = 4;"
    network = read_text(tmp_path, f"{CASE}{edits} mpc.gencost(2, 4:8) = [4 1 1 1 1];")
    assert network.generators.in_service.tolist() == [True, False]
    assert network.branches.in_service.tolist() == [True, False, True]
    assert network.buses.in_service.tolist() == [True, True, False]


def test_piecewise_padded_and_reactive_costs(tmp_path):
    rows = "1 0 0 2 0 0 50 900 0; 2 0 0 5 0 0 1 2 3; 2 0 0 1 7 9 9 9 9; 2 0 0 3 4 5 6 0 0"
    units = read_text(tmp_path, f"{CASE}mpc.gencost = [{rows}];").generators
    assert units.cost_p.points[0].tolist() == [[0, 0], [50, 900]]
    assert (units.cost_p.quadratic.tolist(), units.cost_p.constant.tolist()) == ([0, 1], [0, 3])
    assert (units.cost_q.linear.tolist(), units.cost_q.constant.tolist()) == ([0, 5], [7, 6])


def test_dispatchable_loads_keep_their_power_factor_except_in_pglib(tmp_path):
    text = CASE + "mpc.gen(2, [4 5 9 10]) = [0 -10 0 -40];"

    def is_fixed(text, name="three.m"):
        return read_text(tmp_path, text, name).generators.constant_power_factor[1]

    assert is_fixed(text)
    assert is_fixed(text, "pglib_opf_case3.m")
    assert not is_fixed(text.replace("= three", "= pglib_opf_case3"))
    assert not is_fixed("% IEEE PES Power Grid Library\n" + text)
    boxed = read_text(tmp_path, text + "mpc.gen(2, 4) = 5;")
    assert not boxed.generators.constant_power_factor.any()
    assert "two non-zero Q limits (1)" in boxed.warnings[0]


def test_only_capability_curves_that_cut_the_box_are_kept(tmp_path):
    curves = "mpc.gen(:, 11:16) = [0 250 -100 100 -40 40; 0 80 -60 60 -50 50];"
    capability = read_text(tmp_path, CASE + curves).generators.capability
    assert capability.tolist() == [[0, 250, -100, 100, -40, 40], [0] * 6]


def test_a_negative_dc_limit_holds_at_the_to_end(tmp_path):
    row = "1 7 1 0 0 0 0 1 1 -20 30 -1 2 -3 4 1 0.05"
    lines = read_text(tmp_path, f"{CASE}mpc.dcline = [{row}];").dc_lines
    assert lines.pmin - (lines.loss0 + lines.loss1 * lines.pmin) == pytest.approx(-20)
    assert (lines.pmax, lines.qmax_from, lines.qmin_to) == (30, 2, -3)


def test_version_1_has_results_where_version_2_has_angle_limits(tmp_path):
    text = CASE.replace("mpc = ", "[baseMVA, bus, gen, lines, areas, gencost] = ")
    text = text.replace("mpc.branch", "lines").replace("mpc.", "") + "lines(:, 14:17) = 8;"
    expected = read_text(tmp_path, CASE + "mpc.branch(:, 12:13) = 0;")
    assert_same_problem(read_text(tmp_path, text + "gen(:, 11:14) = 3;"), expected)


def test_fields_that_play_no_part_are_named(tmp_path):
    network = read_text(tmp_path, CASE + "mpc.reserves.req = 5; mpc.A = []; mpc.genfuel = {'ng'};")
    assert network.warnings[0].endswith(": reserves.")


@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    [
        ("\t90\t30\t", "\t90\t", "line 7:", "this row has 12 values, but the row on line 6 has 13"),
        ("\t90\t30\t", "\t9O\t30\t", "line 7:", "found 'O'"),
        ("\t90\t30\t", "\tNaN\t30\t", "line 7 (bus row 2)", "Pd is NaN"),
        ("\t7\t1\t60", "\t2\t1\t60", "line 8 (bus row 3)", "duplicate bus 2"),
        ("\t7\t1\t60", "\t7.5\t1\t60", "line 8 (bus row 3)", "not a whole number"),
        ("\t7\t1\t60", "\t7\t5\t60", "line 8 (bus row 3)", "unknown bus type 5"),
        ("\t2\t7\t0.02", "\t2\t8\t0.02", "line 16 (branch row 2)", "unknown bus 8"),
        ("\t80\t0;", "\t80\t81;", "line 12 (gen row 2)", "Pmax (80) is below Pmin (81)"),
        ("\t3\t0.02", "\t3\t-0.02", "line 20 (gencost row 1)", "concave"),
        ("\t3\t0.02", "\t4\t0.02", "line 20 (gencost row 1)", "NCOST (4) does not fit"),
        ("'2'", "'3'", "line 3:", "unknown case format version"),
        ("= 100;", "= 0;", "line 4:", "baseMVA must be positive"),
        ("mpc = three", "grid = three", "line 1:", "grid, is never set"),
    ],
)
def test_a_fault_in_a_table_names_its_line(tmp_path, old, new, place, cause):
    message = refusal(tmp_path, CASE.replace(old, new))
    assert message.startswith(f", {place}")
    assert cause in message


@pytest.mark.parametrize(
    ("edit", "place", "cause"),
    [
        ("mpc.N = [1 0];", f"line {EDIT_LINE}:", "user-defined costs"),
        ("mpc.storage = [1 0];", f"line {EDIT_LINE}:", "storage units"),
        ("mpc.bus = mpc.bus(:, 1:9);", f"line {EDIT_LINE}:", "bus has 9 columns"),
        ("mpc.gen = 'none';", f"line {EDIT_LINE}:", "not text"),
        ("mpc.gencost(1, :) = [];", "line 19:", "gencost has 1 rows for 2 generators"),
        ("mpc.gencost(2, 4:8) = [4 1 0 0 0];", "line 21 (gencost row 2, changed", "degree 3"),
        ("mpc.gen(2, 11:14) = [9 1 0 5];", "line 12 (gen row 2, changed", "Pc1 (9) below Pc2"),
        (
            "mpc.branch(1, :) = []; mpc.branch(2, 9) = -1;",
            f"line 17 (branch row 2, changed on line {EDIT_LINE})",
            "the tap ratio (-1) is not positive",
        ),
    ],
)
def test_a_fault_after_an_edit_names_its_line(tmp_path, edit, place, cause):
    message = refusal(tmp_path, CASE + edit)
    assert message.startswith(f", {place}")
    assert cause in message


def test_empty_binary_and_truncated_files(tmp_path):
    assert "empty" in refusal(tmp_path, "")
    assert "binary" in refusal(tmp_path, b"PK\3\4\0\0\xff")
    assert "broken UTF-16" in refusal(tmp_path, CASE.encode("utf-16")[:-1])
    assert refusal(tmp_path, CASE[: CASE.index("\t230")]).startswith(", line 6: the file ends")
    for length in range(1, CASE.index("];\nmpc.gencost"), 3):
        refusal(tmp_path, CASE[:length])


def as_dict():
    tables = re.findall(r"mpc\.(\w+) = \[(.*?);\n\]", CASE, re.DOTALL)
    arrays = {name: np.loadtxt(rows.strip().split(";\n")) for name, rows in tables}
    return {"version": "2", "baseMVA": 100, **arrays}


def test_a_pypower_dict_is_read_and_left_alone(clean):
    case = {**as_dict(), "order": {"state": "e"}, "om": object(), "bus_name": ["a", "b", "c"]}
    case["gen"] = case["gen"].tolist()
    before = copy.deepcopy(case)
    network = read(case)
    np.testing.assert_equal({**case, "om": 0}, {**before, "om": 0})
    case["bus"][:] = 0
    assert_same_problem(network, clean)
    assert network.origin.table("bus")[1, 2] == 90


def test_angle_limits_survive_a_missing_version(clean):
    network = read({name: value for name, value in as_dict().items() if name != "version"})
    assert_same_problem(network, clean)
    assert "states no version" in network.warnings[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"N": scipy.sparse.eye_array(2)}, "user-defined costs"),
        ({"userfcn": {"formulation": [{"fcn": print}]}}, "callback"),
        ({"gen": [[1, 2], [3]]}, "rows of different lengths"),
        ({"branch": np.ones((3, 13)) * 1j}, "complex numbers"),
        ({"baseMVA": "100"}, "must be one number"),
    ],
)
def test_a_bad_dict_is_refused(change, cause):
    with pytest.raises(CaseError, match=f"PYPOWER dict: .*{cause}"):
        read(as_dict() | change)


@pytest.mark.parametrize("name", ["mpc", "results"])
def test_a_mat_file_with_a_struct(tmp_path, clean, name):
    names = np.array([["a"], ["bb"], ["c"]], object)
    scipy.io.savemat(
        tmp_path / "a.mat", {name: as_dict() | {"bus_name": names}}, do_compression=True
    )
    network = read(tmp_path / "a.mat")
    assert_same_problem(network, clean)
    assert network.origin.fields["bus_name"].data.tolist() == names.tolist()


def test_a_mat_file_with_loose_tables(tmp_path, clean):
    scipy.io.savemat(tmp_path / "a.mat", as_dict())
    assert_same_problem(read(tmp_path / "a.mat"), clean)


def test_bad_mat_files(tmp_path, monkeypatch):
    assert "-v7" in refusal(tmp_path, b"MATLAB 7.3 MAT-file" + bytes(200), "a.mat")
    assert "cannot read it" in refusal(tmp_path, CASE, "a.mat")
    scipy.io.savemat(tmp_path / "b.mat", {"x": np.zeros(10_000)}, do_compression=True)
    data = (tmp_path / "b.mat").read_bytes()
    assert "no baseMVA" in refusal(tmp_path, data, "a.mat")
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    assert "expands to more than" in refusal(tmp_path, data, "a.mat")
