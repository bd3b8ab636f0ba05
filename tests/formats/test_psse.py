"""RAW files, against the power flow that PSS/E stored in its sample case."""

import re

import numpy as np
import pytest
from formats.support import assert_same_problem, package_file, power_drawn, read_text, refusal

from gridbound.formats import read
from gridbound.formats.psse import read_raw
from gridbound.formats.text import CaseFile

SMALL = """\
0, 100.0, 33, 0, 0, 60.0
Four buses
for the tests
1,'A', 230.0,3,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
2,'B / C', 115.0,1,1,1,1,1.0,0.0,1.06,0.94,1.1,0.9
3,'D', 13.8,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
4,'E', 115.0,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
0 / END OF BUS DATA, BEGIN LOAD DATA
4,'1',1,1,1,10,5,0,0,0,0,1,1
4,'2',0,1,1,70,20,0,0,0,0,1,1
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',40,0,60,-60,1.0,0,90,0,0.2,0,0,1,1,100,75,0,1,1.0
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
2,-4,'1',0.01,0.125,0.02,100,0,0,0,0,0,0,1,1,0
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
1,2,3,'1',1,1,1,0,0,2,'T',1,1,1.0
0,0.1,100,0,0.2,100,0,0.24,100,1.0,0
1.0,0,0,50,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.0,0,0,40,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.0,0,30,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0 / END OF TRANSFORMER DATA, BEGIN AREA DATA
Q
"""


def sample_case():
    """Bring PSS/E's sample case from revision 30 to 33, without its VSC, MTDC and FACTS devices."""
    lines = package_file("matpower", "lib/t/t_psse_case3.raw").read_text().splitlines()
    sections = [[]]
    for line in lines[3:]:
        if line.startswith(" 0 /"):
            sections.append([])
        else:
            sections[-1].append(line.split(","))
    bus, load, gen, branch, transformer, area, dc, _, switched, correction = sections[:10]
    fixed = [[row[0], "'1'", "1", *row[4:6]] for row in bus]
    buses = [[*row[:4], *row[6:8], row[10], *row[8:10]] for row in bus]
    branch = [[*row[:14], "1", *row[14:]] for row in branch]
    switched = [[*row[:2], "0", "1", *row[2:]] for row in switched]
    order = [buses, load, fixed, gen, branch, transformer, area, dc, [], correction]
    order += [[]] * 6 + [switched]
    body = "".join("".join(",".join(row) + "\n" for row in rows) + "0\n" for rows in order)
    stored = [row[8:10] for row in bus] + [row[9:11] for row in transformer if len(row) == 11]
    vm, va = np.array(stored, float).T
    outputs = [(int(row[0]), float(row[2]) + 1j * float(row[3])) for row in gen]
    return f"0, 100, 33, 0, 0, 60\n\n\n{body}Q\n", vm * np.exp(1j * np.radians(va)), outputs


def test_the_sample_case_reproduces_its_stored_power_flow(tmp_path):
    text, v, outputs = sample_case()
    network = read_text(tmp_path, text, "sample.raw")
    ids, lines = network.buses.id, network.dc_lines
    mismatch = power_drawn(network, v)
    for bus, output in outputs:
        mismatch[ids == bus] -= output
    at_devices_left_out = np.isin(ids, [153, 155, 203, 205, 212, 213, 401, 402, 3005, 3006, 3008])
    at_converters = np.isin(ids, [301, 3021, 3022])
    at_windings = np.isin(ids, [215, 216, 217, 218, 3001, 3002, 3009, 3010, 3011]) | (ids > 93002)
    # The file gives voltages to five digits, and reactances go down to 0.004 per unit.
    assert np.abs(mismatch[~at_devices_left_out & ~at_converters]).max() < 0.7
    assert at_windings.sum() == 13
    assert np.abs(mismatch[at_windings]).max() < 0.2
    sent = (lines.pmin - 1j * lines.qmin_from).sum()
    assert -mismatch[ids == 301] == pytest.approx(sent, rel=0.003)
    delivered = lines.pmin - lines.loss0 + 1j * lines.qmin_to
    assert mismatch[np.isin(ids, [3021, 3022])] == pytest.approx(delivered, rel=0.002)


def test_a_three_winding_transformer_becomes_a_star(tmp_path):
    network = read_text(tmp_path, SMALL, "small.raw")
    assert network.buses.id.tolist() == [1, 2, 3, 4, 5]
    assert network.buses.pd.tolist() == [0, 0, 0, 10, 0]
    assert network.buses.vmax[1] == 1.06
    assert network.branches.to_bus.tolist() == [4, 5, 5, 5]
    assert network.branches.x == pytest.approx([0.125, 0.07, 0.03, 0.17])
    assert network.branches.rate_from.tolist() == [100, 50, 40, np.inf]
    assert network.branches.shift.tolist() == [0, 0, 0, 30]
    assert network.generators.cost_p is None
    shown = network.origin.present({"branch": {"pf": np.zeros(4)}})["branch"]
    assert shown["element"].tolist() == ["branch"] + ["transformer"] * 3


@pytest.mark.parametrize(
    "variant",
    [
        re.sub(r"(?m)^0 /.*", "0", SMALL).encode(),
        SMALL.replace(",", " ").encode(),
        SMALL.replace("\n", "\r\n").encode("utf-16"),
        SMALL.replace("'A'", "'Ü'").encode("cp1252"),
        SMALL.replace("'A'", "'O'HARE, 2'").replace("0.125", "1.25D-1").encode(),
        re.sub(r"(?m)^0 /", "0", SMALL).encode(),
        re.sub(r"(?m)^0 /.*", " 0,0,0", SMALL).replace("Q", "q\nanything").encode(),
        re.sub(r"(?m)^(\d+,['\d-]|1\.0)", r"\n@! titles\n/ it's a comment\n\1", SMALL).encode(),
        SMALL.replace(", 33, 0, 0, 60.0", "").encode(),
    ],
    ids=[
        "no comments",
        "blanks",
        "utf-16",
        "cp1252",
        "apostrophe",
        "words",
        "zeros",
        "comments",
        "rev",
    ],
)
def test_layouts_give_the_same_network(tmp_path, variant):
    assert_same_problem(read_text(tmp_path, variant, "v.RAW"), read_text(tmp_path, SMALL, "s.raw"))


@pytest.mark.parametrize("revision", ["psse34", "psse35"])
def test_later_revisions_give_the_same_network(tmp_path, revision):
    powerio = pytest.importorskip("powerio")  # as an independent writer

    parsed = powerio.parse(SMALL.replace("-4", "4").encode(), format="psse", name="small.raw")
    later = read_text(tmp_path, powerio.emit(parsed, revision).text, "later.raw")
    assert_same_problem(later, read_text(tmp_path, SMALL, "small.raw"), rtol=1e-12)


FACTS = "0 / BEGIN FACTS CONTROL DEVICE DATA\n'F',2,0,{},0,0,1.03,204\n0\nQ"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (", 33,", ", 36,", 1, "revision 29 to 35"),
        (", 33,", ", 30,", 11, "revision 30 has no fixed shunt data"),
        ("0.01,0.125", "0.01,", 15, "X is missing, and it has no default"),
        ("'D'", "'D", 6, "never closed"),
        ("4,'E'", "3,'E'", 7, "duplicate bus 3: it is also on line 6"),
        ("'T',1,", "'T',5,", 17, "STAT is 5"),
        ("1.0,0,30,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0\n", "", 21, "lacks the line of a winding"),
        ("0,0,50,0,0,0,0,1.1,0.9,1.1,0.9,33", "0,0,nan", 19, "RATE is nan"),
        ("0.125", "0.12x", 15, "X is 0.12x, which is not a number"),
        ("2,-4,", "2,9,", 15, "unknown bus 9"),
        ("75,0,1", "75,80,1", 13, "Pmax (75) is below Pmin (80)"),
        ("Q", FACTS.format(1), 24, "does not model FACTS"),
    ],
)
def test_refusals_name_the_line(tmp_path, old, new, line, cause):
    message = refusal(tmp_path, SMALL.replace(old, new), "bad.raw")
    assert re.match(rf", line {line}\b", message)
    assert cause in message


def test_a_device_that_is_off_is_no_obstacle(tmp_path):
    assert len(read_text(tmp_path, SMALL.replace("Q", FACTS.format(0)), "off.raw").buses) == 5


def test_a_file_cut_at_any_line_is_refused(tmp_path):
    lines = SMALL.splitlines(keepends=True)
    for count in range(1, len(lines)):
        assert "cut short" in refusal(tmp_path, "".join(lines[:count]), "cut.raw")


def test_switching_devices_and_distributed_generation_of_revision_34(tmp_path):
    text = SMALL.replace(", 33,", ", 34,").replace("10,5,0,0,0,0,1,1", "10,5,0,0,0,0,1,1,0,4,1,1")
    ratings = ",".join(["80"] + ["0"] * 11)
    switch = f"0\n2,4,'1',0.002,{ratings},1,1,1,2,'S'\n"
    text = re.sub(r"2,-4.*\n", switch, text)
    text = re.sub(r"(?m)^(1\.0,0,3?0),.*", rf"\1,{ratings}", text)
    network = read_text(tmp_path, text, "v34.raw")
    assert (network.buses.pd[3], network.buses.qd[3]) == (6, 4)
    assert (network.branches.x[-1], network.branches.rate_to[-1]) == (0.002, 80)


def with_transformer(folder, *lines, tables="", revision=33):
    """Put a transformer from the 230 kV bus to the 115 kV one in place of the star."""
    start, end = SMALL.index("1,2,3,'1'"), SMALL.index("0 / END OF TRANSFORMER")
    text = SMALL[:start] + "".join(f"{line}\n" for line in lines) + SMALL[end:]
    text = text.replace("Q", f"0 / BEGIN IMPEDANCE CORRECTION DATA\n{tables}0\nQ")
    if revision >= 34:
        text = re.sub(r"2,-4.*\n", "", text.replace(", 33,", f", {revision},"))
        text = re.sub(r"1,'1',40,.*", "1", text)
    return read_text(folder, text, "transformer.raw")


@pytest.mark.parametrize(
    "lines",
    [
        ("1,2,0,'1',1,1,1,0.0003,-0.0004", "0.012,0.16", "1.05", "0.98"),
        ("1,2,0,'1',2,2,1,0.0003,-0.0004", "0.006,0.08,50", "241.5", "112.7"),
        ("1,2,0,'1',3,3,2,120000,0.004", f"3e5,{np.hypot(0.006, 0.08)},50", "0.525,460", "0.98"),
    ],
)
def test_one_transformer_in_each_of_its_units(tmp_path, lines):
    b = with_transformer(tmp_path, *lines).branches
    assert b.tap[1] == pytest.approx(1.05 / 0.98)
    assert b.r[1] + 1j * b.x[1] == pytest.approx((0.012 + 0.16j) * 0.98**2)
    assert (b.g_from[1] + 1j * b.b_from[1]) / b.tap[1] ** 2 == pytest.approx(0.0003 - 0.0004j)


def test_an_empty_line_is_a_winding_at_its_defaults(tmp_path):
    first, second = ("1,2,0,'1',2", ",0.1", "241.5", ""), ("1,2,,'2',2", ",0.2", "", "")
    branches = with_transformer(tmp_path, *first, *second).branches
    assert branches.tap[1:] == pytest.approx([1.05, 1])
    assert branches.x[1:].tolist() == [0.1, 0.2]


def test_correction_tables_of_ratios_angles_and_several_lines(tmp_path):
    def reactance(winding, tables, revision=33):
        lines = "1,2,0,'1'", "0,0.1", winding, "1"
        return with_transformer(tmp_path, *lines, tables=tables, revision=revision).branches.x[-1]

    winding = "1.05,0,15" + "," * 11 + "7"
    assert reactance(winding, "7,0.9,1,1.1,2,0,0\n") == pytest.approx(0.175)
    assert reactance(winding, "7,-30,1,30,3\n") == pytest.approx(0.25)
    six = ",".join(f"{angle},1,0" for angle in range(-60, 0, 10))
    winding = "1.05,0,15" + "," * 21 + "7"
    assert reactance(winding, f"7,{six}\n0,1,0,30,2,0,0,0,0\n", 35) == pytest.approx(0.15)


def test_a_leg_that_cancels_has_no_impedance_and_keeps_its_tap_and_rating(tmp_path):
    text = SMALL.replace("0,0.1,100,0,0.2,100,0,0.24", "0.01,0.1,100,0.02,0.2,100,0.03,0.3")
    (path := tmp_path / "leg.raw").write_text(text.replace("1.0,0,0,40", "1.025,0,0,40"))
    network = read_raw(CaseFile(path, "leg.raw"))
    b = network.branches
    assert (b.r[2], b.x[2], b.tap[2], b.rate_from[2]) == (0, 0, 1.025, 40)
    assert any("(1) whose impedance cancels" in note for note in network.conventions)


@pytest.mark.parametrize(("status", "off"), [(0, [0, 1, 2]), (2, [1]), (3, [2]), (4, [0])])
def test_one_winding_may_be_off(tmp_path, status, off):
    network = read_text(tmp_path, SMALL.replace("'T',1,", f"'T',{status},"), "off.raw")
    assert np.flatnonzero(~network.branches.in_service[1:]).tolist() == off


def test_a_load_of_constant_admittance_is_told_from_a_shunt(tmp_path):
    text = SMALL.replace("10,5,0,0,0,0", "10,5,0,0,30,-10")
    text = text.replace("BEGIN FIXED SHUNT DATA\n", "BEGIN FIXED SHUNT DATA\n4,'1',1,2,12\n")
    buses = read_text(tmp_path, text, "y.raw").buses
    assert (buses.pd[3], buses.gs[3], buses.gs_load[3], buses.bs[3]) == (10, 32, 30, 2)


def test_elements_are_named_as_the_file_does(tmp_path):
    network = read_text(tmp_path, SMALL, "small.raw")
    assert [network._element(*at) for at in [("bus", 1), ("bus", 4), ("gen", 0)]] == [
        "bus 2 'B / C'",
        "star bus 5",
        "machine '1' at bus 1",
    ]
    assert network._element("branch", 2).startswith("winding 2 of transformer circuit '1' from")


def test_a_file_of_revision_29_from_another_program():
    network = read(package_file("matpower", "lib/t/t_psse_case2.raw"))
    assert (network.buses.pd.sum(), network.generators.pmax.sum()) == (315, 519.5)
    assert network.branches.tap[-3:].tolist() == [1, 1.04, 1.04]
