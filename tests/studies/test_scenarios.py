import datetime
import re
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from studies.batches import SMALL

import gridbound
from gridbound.formats import limits
from gridbound.network import Origin
from gridbound.scenarios.outages import read_outages
from gridbound.scenarios.reading import read_scenarios

NETWORK = gridbound.read(SMALL)  # 300, 300 and 400 MW at buses 2, 3 and 4
PD, QD = NETWORK.buses.pd, NETWORK.buses.qd


def loads(source, notes=None):
    changes = read_scenarios(source, NETWORK, [] if notes is None else notes)
    return {name: change.apply(NETWORK).buses for name, change in changes.items()}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "loads.csv").write_bytes(text.encode(encoding))
        return tmp_path / "loads.csv"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "scenario,factor\nété,0.5\npeak,1.125\n",
        "SCENARIO;Factor\r\nété;0,5\r\npeak;1,125\r\n",
        "sep=;\nLoads, 2030;\n;\nName ; Load factor;;\n\nété; 0,5 ;;\n;;;\npeak;1,125;;",
        "factor\tscenario\n50%\tété\n112.5 %\tpeak\n",
        "Saison,factor (%)\nété,50\npeak,112.5\n",
        '"scenario","factor"\r"été","0,5"\r"peak","1,125"\r',
    ],
)
def test_factors_as_people_save_them(saved, text, encoding):
    found = loads(saved(text, encoding))
    assert list(found) == ["été", "peak"]
    for buses, factor in zip(found.values(), (0.5, 1.125), strict=True):
        assert np.array_equal([buses.pd, buses.qd], [PD * factor, QD * factor])


@pytest.mark.parametrize(
    "text",
    [
        "scenario,4,2\na,1200.5,150\n",
        ",4,2\na,1200.5,150\n",
        "Hour;Bus 4 (MW);bus_2\na;1.200,5;150\n",
        'scenario,bus 4,bus 2\na,"1,200.5",150\n',
        "scenario,bus,mw\na,4,1200.5\na,2,150\n",
        "Bus ID;P (MW);Scenario\n2;150;a\n4;1\u00a0200,5;a\n",
    ],
)
def test_megawatts_keep_the_power_factor_and_the_other_buses(saved, text):
    buses = loads(saved(text))["a"]
    assert buses.pd.tolist() == [0, 150, 300, 1200.5, 0]
    assert buses.qd == pytest.approx(QD * [1, 0.5, 1, 1200.5 / 400, 1])


def test_given_reactive_loads_and_scattered_rows(saved):
    notes = []
    found = loads(saved("scenario,bus,mw,mvar\na,1,10,-3\nb,2,0,0\na,2,20,4\n"), notes)
    assert "the scenarios list different buses" in notes[0]
    assert found["a"].qd.tolist() == [-3, 4, *QD[2:]]
    assert found["b"].pd.tolist() == [0, 0, *PD[2:]]


def test_names_from_several_columns_or_none(saved):
    assert list(loads(saved("date,hour,factor\nMon,1,1\nMon,2,1\n"))) == ["Mon 1", "Mon 2"]
    assert loads(saved("factor\n0,5\n1,25\n"))["2"].pd[1] == 375


def test_what_is_assumed_or_unused_is_said(saved):
    notes = []
    assert loads(saved("scenario;2;remark\na;1,250;cold\n"), notes)["a"].pd[1] == 1.25
    assert "column 'remark' is not used" in notes[0]
    assert "line 2: '1,250' is read with a decimal comma" in notes[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("peak,1\nlow,0.5\n", "no header was found"),
        ("scenario,factor\n", "line 1: there are no scenarios"),
        ("scenario,factor\na,0,5\n", "line 2: there are more cells than titles"),
        ("scenario,factor,note\na,0,5\n", "may be the decimals of the factor"),
        ("scenario;2\na;1.250\n", "line 2, column '2': '1.250' may be thousands or a decimal"),
        ("scenario;2\na;1,5\nb;2.5\n", "line 3, column '2': '2.5' does not fit the decimal comma"),
        ("scenario;factor\na;0,5\nb;1.250\n", "line 3, column 'factor': '1.250' does not fit"),
        ("scenario,factor\na,nan\n", "'nan' is not a finite number"),
        ("scenario,factor\na,1e999\n", "'1e999' is not a finite number"),
        ("scenario,factor\na,-1\n", "the factor (-1) is negative"),
        ("scenario,factor\n,1\n", "the scenario has no name"),
        ("scenario,factor\na,1\n\na,2\n", "line 4: the name 'a' is also in row 2"),
        ("scenario,2,3\na,,5\n", "column '2': the cell is empty"),
        ("scenario,2\na,50%\n", "'50%' is not a finite number"),
        ("scenario,2,99\na,1,5\n", "has no bus 99"),
        ("scenario,2,bus 2\na,1,5\n", "more than one column gives 'bus 2'"),
        ("scenario,2,bsu 3\na,1,5\n", "column 'bsu 3': it holds numbers"),
        ("bus 2 (kW),bus 3\n1,5\n", "column 'bus 2 (kW)': it holds numbers"),
        ("scenario,factor,2\na,1,5\n", "both a factor and loads by bus"),
        ("bus,peak,low\n2,1,5\n", "these columns do not go together"),
        ("bus,mw\n2,1\n", "add a column 'scenario'"),
        ("scenario,bus,mw\na,2,1\na,2,1\n", "line 3, column 'bus': scenario 'a' has bus 2 twice"),
        ("scenario,bus,mw\nlow,2,1\nLOW,3,1\n", "line 3: 'LOW' may be the scenario 'low'"),
        ("scenario,factor\na,1\nb,1\nTotal,2\n", "line 4: this looks like a total"),
        ('factor,scenario\n1,"a\n2,b\n', "line 2: not CSV: a quote is never closed"),
    ],
)
def test_refusals_name_the_place_and_the_cause(saved, text, message):
    with pytest.raises(gridbound.FileError, match=r"loads\.csv.*" + re.escape(message)):
        loads(saved(text))


def test_load_on_a_bus_that_is_off_is_refused():
    off = replace(NETWORK, buses=replace(NETWORK.buses, in_service=NETWORK.buses.id != 2))
    with pytest.raises(gridbound.OptionError, match="scenario 'a': bus 2 is out of service"):
        read_scenarios({"a": {2: 5}}, off, [])


def test_mappings():
    found = loads({1: 0.5, "b": {np.int64(3): 30}})
    assert (found["1"].pd[1], found["b"].pd[2]) == (150, 30)
    for bad in ({}, {"a": "0.5"}, {"a": {2: np.nan}}, {"a": {"2": 1}}, {1: 1, "1": 1}, [0.5]):
        with pytest.raises(gridbound.OptionError):
            loads(bad)


def test_workbooks(tmp_path):
    book, path = pytest.importorskip("openpyxl").Workbook(), tmp_path / "loads.xlsx"
    book.active.append(["About this study"])
    sheet = book.create_sheet("Winter")
    for row in (["Loads"], [], ["Time", 2], [datetime.datetime(2030, 1, 2, 18), 1.25]):
        sheet.append(row)
    book.save(path)
    assert loads(path)["2030-01-02 18:00"].pd[1] == 1.25
    sheet.append(["later", "=B4*2"])
    book.save(path)
    with pytest.raises(gridbound.FileError, match=r"'Winter', row 5.*never calculated"):
        loads(path)
    (tmp_path / "cut.xlsx").write_bytes(path.read_bytes()[:500])
    with pytest.raises(gridbound.FileError, match=r"cannot read it as an \.xlsx workbook"):
        loads(tmp_path / "cut.xlsx")
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(gridbound.FileError, match="both hold scenarios"):
        loads(path)


@pytest.fixture
def book():
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["scenario", "factor"])
    book.active.append(["night", 0.8])
    return book


def test_only_the_cells_that_hold_something_are_kept(book, tmp_path):
    """The cells span 17 billion places."""
    for row in [*range(4, 2004), 1_048_576]:
        book.active.cell(row, 16_384).number_format = "0.0"
    book.active["XFD1"], book.active["XFD2"] = "remark", "calm"
    book.active["A1048576"], book.active["B1048576"] = "last", 1.5
    book.save(tmp_path / "far.xlsx")
    notes = []
    found = loads(tmp_path / "far.xlsx", notes)
    assert {name: buses.pd[1] for name, buses in found.items()} == {"night": 240, "last": 450}
    assert "column 'remark' is not used" in notes[0]


def test_a_row_that_no_worksheet_has_is_refused(book, tmp_path):
    book.save(tmp_path / "near.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "near.xlsx") as near,
        zipfile.ZipFile(tmp_path / "far.xlsx", "w") as far,
    ):
        for name in near.namelist():
            far.writestr(name, near.read(name).replace(b'<row r="2"', b'<row r="30000000"'))
    with pytest.raises(gridbound.FileError, match="'Sheet', row 30000000: a cell lies beyond"):
        loads(tmp_path / "far.xlsx")


def test_size_limits(book, tmp_path, saved, monkeypatch):
    book.save(tmp_path / "big.xlsx")
    monkeypatch.setattr(limits, "FILE_BYTES", (tmp_path / "big.xlsx").stat().st_size)
    monkeypatch.setattr(limits, "ELEMENTS", 5)
    with pytest.raises(gridbound.FileError, match=r"big\.xlsx: .*it expands to"):
        loads(tmp_path / "big.xlsx")
    with pytest.raises(gridbound.FileError, match="has 6 cells; the limit is 5"):
        loads(saved("scenario,factor\na,1\nb,2\n"))


@pytest.fixture(scope="module")
def fused():
    """A closed switch joins bus 2, with 12 MW and 4 MVAr, and bus 3, with 6 MW and 2 MVAr."""
    nets = pytest.importorskip("formats.nets")
    net = nets.feeder()
    nets.pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    nets.pp.create_switch(net, 2, 3, "b")
    nets.pp.create_load(net, 3, 6, 2)
    return gridbound.read(net)


@pytest.mark.parametrize("row", ["mild,2,9,3", "mild,3,3,1"])
def test_a_scenario_leaves_the_load_of_a_fused_neighbour(fused, saved, row):
    (change,) = read_scenarios(saved(f"scenario,bus,mw,mvar\n{row}\n"), fused, []).values()
    result = gridbound.solve(change.apply(fused))
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(780.7190, rel=1e-5)  # by runopp


def test_fused_buses_in_every_layout(fused, saved):
    for source in ({"a": {3: 3, 1: 2, 2: 6}}, saved("scenario,3,1,2\na,3,2,6\n")):
        buses = read_scenarios(source, fused, [])["a"].apply(fused).buses
        assert buses.pd + 1j * buses.qd == pytest.approx([0, 2, 9 + 3j])
    doubled = replace(fused, buses=replace(fused.buses, pd=2 * fused.buses.pd))
    with pytest.raises(gridbound.OptionError, match="its share is unknown"):
        read_scenarios({"a": {3: 1}}, doubled, [])


def test_outages_with_one_name_stay_apart():
    class Nameless(Origin):
        def name(self, table, row):
            return "unit"

    names = read_outages("generator 1-3", replace(NETWORK, origin=Nameless("")), [])
    assert list(names) == ["unit at bus 1 (row 1)", "unit at bus 1 (row 2)", "unit at bus 3"]
