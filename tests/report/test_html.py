import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import gridbound
from gridbound.records.answer import Limit
from gridbound.records.traces import RANK_ONE
from gridbound.report.html.charts import Axis, Chart
from gridbound.report.html.layout import positions
from gridbound.report.html.maps import Atlas
from gridbound.report.html.page import page
from gridbound.scenarios.changes import Scaling

DISPATCH = ["The dispatch", "Generators", "Line loading", "Voltages", "Prices", "Binding limits"]
LAST = "How the bound was reached"
NO_DISPATCH = ["Why there is no dispatch", "How the proof was reached"]


class Parsed(HTMLParser):
    """The elements of a page whose tags all close, and the text directly inside each kind."""

    def __init__(self, text):
        super().__init__()
        self.elements, self.texts, self._open = [], {}, []
        self.feed(text)
        assert not self._open

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag not in ("meta", "link"):
            self._open.append(tag)

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if self._open:
            self.texts.setdefault(self._open[-1], []).append(data)


@pytest.fixture(scope="module")
def results():
    small = gridbound.read("pglib_opf_case5_pjm")
    return {
        "optimal": gridbound.solve("pglib_opf_case14_ieee"),
        "feasible": gridbound.solve(small, relaxation="sdp"),
        "infeasible": gridbound.solve(Scaling(1.5).apply(small)),
        "bound_only": gridbound.bound(small, relaxation="soc"),
    }


@pytest.mark.parametrize(
    ("status", "verdict", "sections"),
    [
        ("optimal", "proved optimal", [*DISPATCH, LAST]),
        ("feasible", "within 5.22%", [*DISPATCH, LAST]),
        ("infeasible", "No dispatch meets", NO_DISPATCH),
        ("bound_only", "no dispatch costs less", [LAST]),
    ],
)
def test_a_report_stands_alone(results, tmp_path, status, verdict, sections):
    results[status].save(tmp_path / "report.HTML")
    text = (tmp_path / "report.HTML").read_text(encoding="utf-8")
    parsed = Parsed(text)
    assert verdict in parsed.texts["h1"][0]
    assert [title for title in parsed.texts["h2"] if title != "The open gap"] == sections
    assert not re.search(r"<script|url\(|@import|https?:|\bnan\b|\binf\b", text)
    links = [v for _, given in parsed.elements for k, v in given.items() if k in ("href", "src")]
    assert links == ["data:,"]


def test_the_numbers_are_the_results(results):
    result = results["feasible"]
    parsed = Parsed(page(result))
    for bus, vm, price in zip(result.bus.id, result.bus.vm, result.bus.price_p, strict=True):
        assert f"bus {bus}: {vm:.4f}" in parsed.texts["title"]
        assert f"bus {bus}: {price:.2f} $/MWh" in parsed.texts["title"]
    assert "branch 6 from bus 4 to bus 5: 100.0%" in parsed.texts["title"]
    assert parsed.texts["td"][parsed.texts["td"].index("rating") + 1 :][:2] == [
        "240 MVA",
        f"{result.branch.mu_st[5]:.1f} $/h per MVA",
    ]
    assert {f"{pg:z.1f}" for pg in result.gen.pg} < set(parsed.texts["td"])


def test_an_explanation_lists_its_limits(results):
    cells = Parsed(page(results["infeasible"])).texts["td"]
    assert {limit.element for limit in results["infeasible"].infeasibility.limits} < set(cells)


def test_rank_ratios_are_those_of_the_eigenvalues(results):
    evidence = results["feasible"]._evidence
    pairs = np.column_stack([evidence.grid.from_bus, evidence.grid.to_bus])
    small, large = np.linalg.eigvalsh(evidence.w.blocks(pairs)).T
    ratios, listed = np.abs(small / large), results["feasible"].rank_ratios
    assert sorted(listed.row - 1) == list(np.flatnonzero(ratios > RANK_ONE)) != []
    assert listed.ratio == pytest.approx(ratios[listed.row - 1], abs=1e-12)
    assert len(results["optimal"].rank_ratios.row) == 0


@pytest.mark.parametrize("status", ["optimal", "feasible", "infeasible", "bound_only"])
def test_a_loaded_result_with_its_case_makes_the_same_report(results, tmp_path, status):
    fresh, path = results[status], tmp_path / "result.json"
    fresh.save(path)
    loaded = gridbound.load(path, fresh._evidence.grid.network)
    assert (page(loaded), str(loaded)) == (page(fresh), str(fresh))
    bare = Parsed(page(gridbound.load(path)))
    assert bare.texts["h2"] == Parsed(page(fresh)).texts["h2"]
    assert any("load(path, case)" in text for text in bare.texts["p"])


def test_the_map_stands_at_the_coordinates_of_the_case():
    network = gridbound.read("pglib_opf_case5_pjm")
    given = np.array([[0, 0], [1000, 0], [1000, 400], [np.nan, np.nan], [0, 400]])
    placed = replace(network, origin=replace(network.origin, coordinates=given))
    x, y = Atlas(placed).points.T
    assert x[0] == x[4] < x[1] == x[2] and y[0] == y[1] > y[2] == y[4]
    assert (x[1] - x[0]) / (y[0] - y[4]) == pytest.approx(2.5, rel=0.01)
    assert (x[3], y[3]) == pytest.approx((x[[0, 2, 4]].mean(), y[[0, 2, 4]].mean()), abs=1)
    assert "at the case&#x27;s coordinates" in page(gridbound.solve(placed, effort="quick"))


@pytest.mark.parametrize("render", [page, str, gridbound.Result._repr_html_])
def test_an_open_gap_is_explained(results, render):
    limit = Limit(
        kind="vmin", element="bus 77", table="bus", row=1, value=0.9, unit="pu", relief=1230.0
    )
    text = render(replace(results["feasible"], gap_limits=(limit,), advice="Try harder."))
    assert re.search(r"bus 77.*Vmin.*0\.9 pu.*12\.3 \$/h per 0\.01 pu.*Try harder", text, re.DOTALL)


@pytest.mark.parametrize("render", [page, gridbound.Result._repr_html_])
def test_text_from_users_stays_text(results, render):
    text = '</title><script>alert("&amp;")</script><img src=x>'
    result = results["infeasible"]
    limits = tuple(replace(limit, element=text) for limit in result.infeasibility.limits)
    why = replace(result.infeasibility, summary=text, limits=limits)
    result = replace(result, case=text, warnings=(text,), conventions=(text,), infeasibility=why)
    parsed = Parsed(render(result))
    assert not {"script", "img"} & {tag for tag, _ in parsed.elements}
    assert all(text in parsed.texts[tag] for tag in ("p", "li", "td"))


def test_buses_and_branches_that_are_off_are_not_drawn():
    network = gridbound.read("pglib_opf_case14_ieee")
    buses = replace(network.buses, in_service=network.buses.id != 8)
    titles = Parsed(page(gridbound.solve(replace(network, buses=buses)))).texts["title"]
    assert not any(re.search(r"bus 8\b", title) for title in titles)
    assert any(title.startswith("branch 15 from bus 7 to bus 9:") for title in titles)


def test_a_chart_of_many_points_is_small_and_keeps_its_outlier():
    def drawn(values):
        chart = Chart(Axis.counting("x", 1, len(values)), Axis.around("y", 0, 10))
        chart.dots(values, "first", "")
        return chart.figure("")

    values = np.sort(np.random.default_rng(0).random(100_000))
    plain = drawn(values)
    values[50_000] = 10
    assert len(plain) < 20_000
    assert drawn(values).count("h0") == plain.count("h0") + 1


@pytest.mark.parametrize("side", [5, 40])
def test_neighbours_are_placed_near_each_other(side):
    index = np.arange(side**2).reshape(side, side)
    start = np.r_[index[:-1].ravel(), index[:, :-1].ravel()]
    end = np.r_[index[1:].ravel(), index[:, 1:].ravel()]
    points = positions(side**2, start, end)
    lengths = np.linalg.norm(points[start] - points[end], axis=1)
    assert lengths.max() < 3 * np.ptp(points, axis=0).min() / side


@pytest.mark.parametrize(("buses", "start", "end"), [(1, [], []), (3, [], []), (4, [0, 0], [1, 1])])
def test_lone_buses_and_islands_get_places_of_their_own(buses, start, end):
    points = positions(buses, np.array(start, np.int64), np.array(end, np.int64))
    assert np.isfinite(points).all()
    assert len(np.unique(points.round(2), axis=0)) == buses
