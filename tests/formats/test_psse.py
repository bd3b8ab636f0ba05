"""RAW files, against the power flow that PSS/E stored in its sample case."""

import re

import numpy as np
import pytest
from formats.support import assert_same_problem, package_file, power_drawn, read_text, refusal

pytest.importorskip("powerio")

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
    ],
    ids=["no comments", "blanks", "utf-16", "cp1252"],
)
def test_layouts_give_the_same_network(tmp_path, variant):
    assert_same_problem(read_text(tmp_path, variant, "v.RAW"), read_text(tmp_path, SMALL, "s.raw"))


@pytest.mark.parametrize("revision", ["psse34", "psse35"])
def test_later_revisions_give_the_same_network(tmp_path, revision):
    import powerio

    parsed = powerio.parse(SMALL.replace("-4", "4").encode(), format="psse", name="small.raw")
    later = read_text(tmp_path, powerio.emit(parsed, revision).text, "later.raw")
    assert_same_problem(later, read_text(tmp_path, SMALL, "small.raw"), rtol=1e-12)


FACTS = "0 / BEGIN FACTS CONTROL DEVICE DATA\n'F',2,0,{},0,0,1.03,204\n0\nQ"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (", 33,", ", 30,", 1, "revision 32 to 35"),
        ("0.125", "0.12x", 15, "not a finite number"),
        ("2,-4,", "2,9,", 15, "unknown bus 9"),
        ("75,0,1", "75,80,1", 13, "Pmax (75) is below Pmin (80)"),
        ("0,0.24,100", "0,0.3,100", 17, "zero impedance"),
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
