"""Periods, ramps and storage. The costs are from a separate Ipopt model, and ExaModelsPower's tests
have the first two."""

import copy
import csv
import json

import numpy as np
import pytest
import referee

import gridbound
from gridbound.formats.library import locate
from gridbound.network import Grid, Problem
from gridbound.network.schedule import Change, Period

DAY, DIP = [0.7, 0.75, 0.9, 1, 0.85, 0.8], [1, 0.9, 0.8, 0.95, 1]
PEAKED = [0.5, 0.6, 0.9, 1, 0.85, 0.6]
BATTERY = {"bus": 5, "power_mw": 20, "energy_mwh": 60, "initial_mwh": 20}
BATTERY |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
TITLES = ",".join(BATTERY)


def judged(name, result, *arguments, **more):
    return referee.check_day(referee.read(locate(name).path), result.to_dict(), *arguments, **more)


@pytest.fixture(scope="module")
def day():
    return gridbound.solve("30_ieee", periods=PEAKED, storage=BATTERY, ramp=0.4)


@pytest.mark.parametrize(
    ("name", "factors", "ramp", "battery", "cost"),
    [
        ("3_lmbd", DIP, 0.1, None, 25384.370),
        ("5_pjm", DIP, 0.1, None, 78491.042),
        ("30_ieee", DAY, None, None, 35142.982),
        ("30_ieee", DAY, 0.3, None, 35803.452),
        ("39_epri", DAY, 0.15, None, 659377.65),
        ("30_ieee", PEAKED, None, BATTERY, 28968.553),
    ],
)
def test_a_day_costs_what_another_model_finds(name, factors, ramp, battery, cost):
    result = gridbound.solve(name, periods=factors, ramp=ramp, storage=battery)
    assert result.upper_bound == pytest.approx(cost, rel=2e-7)
    assert judged(name, result, factors, ramp=ramp, battery=battery) == pytest.approx(cost, 2e-7)
    assert result.periods.cost.sum() == pytest.approx(cost, rel=2e-7)
    verdict = gridbound.verify(name, result)
    assert 0.999 * cost < verdict.lower_bound <= verdict.upper_bound < cost * (1 + 1e-6)


@pytest.mark.parametrize("objective", ["cost", "loss"])
def test_with_slack_ramps_a_day_is_the_sum_of_its_hours(objective):
    options = {"objective": objective, "effort": "quick", "gap": 0, "tolerance": 1e-8}
    options |= {"constraints": ["pg(5) <= 400"], "overload": 20}
    network = gridbound.read("5_pjm")
    hours = [gridbound.solve(network.scale_load(factor), **options) for factor in DIP]
    whole = gridbound.solve(network, periods=DIP, hours=0.5, ramp=1.9, **options)
    for name in ("upper_bound", "lower_bound"):
        total = sum(getattr(hour, name) for hour in hours)
        assert getattr(whole, name) == pytest.approx(0.5 * total, rel=1e-6)
    assert whole.periods.cost == pytest.approx([0.5 * x.upper_bound for x in hours], rel=1e-6)
    for table, column in (("bus", "price_p"), ("constraints", "price"), ("constraints", "value")):
        each = np.concatenate([getattr(hour, table)[column] for hour in hours])
        assert getattr(whole, table)[column] == pytest.approx(each, rel=1e-4, abs=1e-5)


def test_a_period_is_any_scenario(tmp_path):
    table = tmp_path / "day.csv"
    table.write_text(
        "hour,bus 2,gen 5 pmax,gen 3 cost,branch 2 status\n1,250,600,30,on\n2,320,450,12,off\n"
    )
    rows = gridbound.batch("5_pjm", scenarios=table, workers=1, effort="quick")
    result = gridbound.solve("5_pjm", periods=table, certificate=tmp_path / "proof.json")
    table.unlink()
    assert result.periods.cost == pytest.approx(rows["upper_bound"], rel=1e-7)
    assert gridbound.verify("5_pjm", tmp_path / "proof.json").problem == result.problem


def test_the_case_has_ramps_of_its_own(tmp_path):
    network = gridbound.read("3_lmbd").change("generators", [0, 1], ramp_30=[2.5, 10])
    network.save(tmp_path / "ramped.m")
    result = gridbound.solve(tmp_path / "ramped.m", periods=[1, 0.92], hours=2)
    assert np.diff(result.gen.pg.reshape(2, -1), axis=0)[0, 0] == pytest.approx(-10)
    assert result.gen.ramp[3:5].tolist() == [10, 40]


def test_no_period_changes_a_ramp_rate_in_vain():
    network = gridbound.read("3_lmbd").change("generators", 0, ramp_30=2.5)
    faster = Period("2", changes=(Change("generators", "ramp_30", (0,), (99.0,)),))
    with pytest.raises(gridbound.OptionError, match="no period can change 'ramp_30'"):
        Grid.build(network, Problem(hours=1.0, periods=(Period("1"), faster)))


def test_prices_are_slopes(day):
    def cost(**change):
        options = {"periods": PEAKED, "storage": BATTERY, "ramp": 0.4} | change
        return gridbound.solve("30_ieee", effort="quick", **options).upper_bound

    fuller = cost(storage=BATTERY | {"initial_mwh": 20.001, "final_mwh": 20})
    assert (day.upper_bound - fuller) / 0.001 == pytest.approx(day.storage.price[0], rel=1e-2)
    slope = np.nansum(day.gen.mu_ramp * day.gen.ramp) / 0.4
    assert (day.upper_bound - cost(ramp=0.4001)) / 0.0001 == pytest.approx(slope, rel=5e-2)


def test_a_dispatch_never_charges_and_discharges_at_once():
    """The cheapest unit is paid to run, so the bound wastes energy in the battery."""
    network = gridbound.Network.from_tables(
        buses={"id": [1, 5], "pd": [0, 50]},
        generators={"bus": [1], "pmax": 200, "cost": -10},
        branches={"from_bus": [1], "to_bus": [5], "x": 0.05},
    )
    battery = BATTERY | {"initial_mwh": 60, "charge_efficiency": 0.5}
    result = gridbound.solve(network, periods=[1], storage=battery, tolerance=1e-7)
    assert result.lower_bound == pytest.approx(-10 * (50 + 20 - 20 * 0.5 * 0.9), rel=1e-5)
    assert result.upper_bound == pytest.approx(-500)
    longer = gridbound.solve(network, periods=[1, 1, 1], storage=battery).storage
    assert not (longer.charge_mw * longer.discharge_mw).any()
    flows = 0.5 * longer.charge_mw - longer.discharge_mw / 0.9
    assert longer.energy_mwh == pytest.approx(60 + np.cumsum(flows), abs=1e-4)


def test_an_explanation_names_the_period_and_the_ramp():
    result = gridbound.solve("5_pjm", periods=[0.5, 0.5, 1], ramp=0.05)
    why = result.infeasibility
    assert gridbound.verify("5_pjm", result).status == "infeasible"
    assert why.cause == "ramp" and "periods 2, 3" in why.summary
    assert (why.limits[0].element, why.limits[0].value) == ("generator 5 at bus 5 in period 3", 30)
    assert set(why.buses.period) <= {2, 3} and set(why.buses.id) <= {1, 2, 3, 4, 5}
    short = gridbound.solve("5_pjm", periods=[1, 2]).infeasibility
    assert "The load in period 2 (2,000 MW) is above" in short.summary


def test_a_day_is_shown_saved_and_loaded(day, tmp_path):
    for suffix in ("json", "csv", "xlsx", "html"):
        day.save(tmp_path / f"day.{suffix}")
    assert gridbound.load(tmp_path / "day.json") == day
    assert str(gridbound.load(tmp_path / "day.json", "30_ieee")) == str(day)
    assert "60 MWh charged" in str(gridbound.load(tmp_path / "day.json"))
    assert "Stored energy" in (tmp_path / "day.html").read_text("utf-8")
    assert "storage 1" in day._repr_html_()
    rows = list(csv.DictReader((tmp_path / "day_bus.csv").read_text().splitlines()))
    assert [float(x["pd"]) for x in rows if x["id"] == "5"] == [94.2 * x for x in PEAKED]
    with pytest.raises(gridbound.CaseError, match="not the case"):
        gridbound.load(tmp_path / "day.json", gridbound.read("30_ieee").scale_load(1.1))
    with pytest.raises(gridbound.FileError, match="one instant"):
        day.save(tmp_path / "day.m")


@pytest.mark.parametrize(
    "change",
    [
        lambda p: p["periods"][3].update(factor=0.9),
        lambda p: p["periods"].pop(),
        lambda p: p["storage"][0].update(initial_mwh=30),
        lambda p: p["storage"][0].update(discharge_efficiency=0),
        lambda p: p["storage"][0].update(bus=99),
        lambda p: p["storage"][0].update(generator=0),
        lambda p: p.update(hours=0.5),
        lambda p: p.update(hours=None),
        lambda p: p.update(ramp=-1),
        lambda p: p["periods"][0]["changes"].append(
            {"table": "buses", "column": "pd", "rows": [-1], "values": [0]}
        ),
        lambda p: p["periods"][0]["changes"].append(
            {"table": "generators", "column": "bus", "rows": [0], "values": [2]}
        ),
    ],
)
def test_a_certificate_holds_for_its_own_problem_only(day, change, tmp_path):
    day.save_certificate(tmp_path / "proof.json")
    document = json.loads((tmp_path / "proof.json").read_text())
    del document["point"], document["upper_bound"]
    other = copy.deepcopy(document)
    change(other["problem"])
    assert gridbound.verify("30_ieee", document) and not gridbound.verify("30_ieee", other)


def test_storage_is_read_as_people_save_it(tmp_path):
    (tmp_path / "units.csv").write_text(
        "Our batteries\n\nName;Bus;Power (MW);Energy (MWh);Initial MWh;Charge efficiency;"
        "Discharge efficiency (%);final_mwh\r\nNorth;5;20;60,0;20;90 %;90;\r\n",
        encoding="utf-8-sig",
    )
    frame = pytest.importorskip("pandas").DataFrame([BATTERY], index=["North"])
    ways = tmp_path / "units.csv", frame, [BATTERY | {"name": "North"}], {"North": BATTERY}
    (unit,), *others = (gridbound.bound("5_pjm", storage=way).problem.storage for way in ways)
    assert others == [(unit,)] * 3
    assert (unit.name, unit.energy_mwh, unit.final_mwh) == ("North", 60, 20)
    assert unit.charge_efficiency == unit.discharge_efficiency == 0.9


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{TITLES}\n9,20,60,20,0.9,0.9", "line 2, column 'bus': .* has no bus 9"),
        (f"{TITLES}\n5,20,60,20,90,0.9", r"line 2: charge_efficiency \(90\) must be .* at most 1"),
        (f"{TITLES}\n5,20,60,70,0.9,0.9", r"line 2: initial_mwh \(70\) is above energy_mwh"),
        (f"{TITLES}\n\n5,-1,60,20,0.9,0.9", "line 3, column 'power_mw': .* negative"),
        (f"{TITLES}\n5,20,,20,0.9,0.9", "line 2, column 'energy_mwh': the cell is empty"),
        (f"{TITLES}\n5,20,60,20,0,9,0,9", "line 2: there are more cells than titles"),
        (f"{TITLES},finl_mwh\n5,20,60,20,0.9,0.9,5", "line 1, column 'finl_mwh': it is not known"),
        ("bus,power_mw\n5,20", "line 1: there is no column 'energy_mwh'"),
        (f"name,{TITLES}\nTotal,5,20,60,20,0.9,0.9", "line 2: this looks like a total"),
        (TITLES, "no units"),
    ],
)
def test_a_bad_table_of_storage_gets_its_line_and_cause(text, cause, tmp_path):
    (tmp_path / "units.csv").write_text(text)
    with pytest.raises(gridbound.FileError, match=cause):
        gridbound.bound("5_pjm", storage=tmp_path / "units.csv")


def test_what_does_not_go_together_is_refused(command, tmp_path):
    (table := tmp_path / "day_periods.csv").write_text("factor\n1\n0.9\n")
    for options, cause in (
        (["--ramp", "0.1"], "--ramp needs --periods"),
        (["--redispatch", "0.1"], "--redispatch needs --secure-against"),
        (["--periods", table, "--secure-against", "branches"], "for one instant"),
        (["--periods", table, "--save", tmp_path / "day.csv"], "overwrite an input"),
        (["--periods", table, "--save", tmp_path / "day.m"], "one instant"),
        (["--states", tmp_path / "after.csv"], "--states needs"),
    ):
        done = command("solve", "5_pjm", *options)
        assert done.code == 2 and cause in " ".join(done.err.split())
    with pytest.raises(gridbound.OptionError, match="single instants"):
        gridbound.batch("5_pjm", periods=table)


def test_a_period_cannot_take_away_the_power_factor_of_a_load():
    load = {"pmin": -20, "pmax": 0, "qmin": -5, "qmax": 0, "constant_power_factor": True}
    network = gridbound.read("case9").add("generators", bus=5, cost=50, **load)
    with pytest.raises(gridbound.FileError, match=r"row 3: generator 4 .* pmin, which cannot be 0"):
        gridbound.solve(network, periods={"gen 4 pmin": [-10, 0]})
