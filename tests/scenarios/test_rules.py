"""Reading users' constraints."""

import contextlib
import random
from pathlib import Path

import numpy as np
import pytest

import gridbound
from gridbound.api.options import Options
from gridbound.network import Grid

NETWORK = gridbound.read("pglib_opf_case14_ieee").change("generators", 4, in_service=False)


def read(given, network=NETWORK):
    return Options.of({"constraints": given}).problem(network).constraints


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("pg(1) <= 4*pg(2)", "pg(1) - 4*pg(2) <= 0"),
        ("200 >= PG(1) + Pg( 2 ) - 10", "pg(1) + pg(2) <= 210"),
        ("-(pf(4) - 2 pt(7))/4 = 1e1", "- 0.25*pf(4) + 0.5*pt(7) == 10"),
        ("5 >= qf(1) + 1 >= -5", "-6 <= qf(1) <= 4"),
        ("0.1*qg(1) + 0.2*qg(1) + qt(2) => 0.3*qg(1)", "qt(2) >= 0"),
        ("vm(1)^2 \u2212 vm(2)\u00b2 \u2264 0.1**2", "vm(1)**2 - vm(2)**2 <= 0.01"),
        ("-2*vm(14) <= -2.1", "vm(14) >= 1.05"),
        ("-vm(1)**2 >= -1", "- vm(1)**2 >= -1"),
        ("pg(gen 2) + pf(branch 3) + vm(bus 5)**2 <= 9", "pg(2) + pf(3) + vm(5)**2 <= 9"),
    ],
)
def test_what_a_rule_means(text, meaning):
    (constraint,) = read([text])
    assert constraint.formula() == meaning


@pytest.mark.parametrize(
    ("text", "marked", "cause"),
    [
        ("pg(1) + pg(9) <= 5", "pg(9)", "no generator 9; rows run from 1 to 5"),
        ("pg(0) <= 5", "pg(0)", "no generator 0"),
        ("a: 2*pg(5) <= 5", "pg(5)", "generator 5 at bus 8 is out of service"),
        ("vm(99) <= 1", "vm(99)", "no bus 99"),
        ("pdc(1) <= 1", "pdc(1)", "no DC line"),
        ("pg(branch 1) <= 1", "pg(branch 1)", "belongs to a generator"),
        ("pg('North') <= 1", "pg('North')", "none has a name"),
        ("1 + pg(1) * pg(2) <= 5", "pg(1) * pg(2)", "a product of two quantities"),
        ("1 / pg(1) <= 5", "1 / pg(1)", "a division by a quantity"),
        ("pg(1) / (2 - 2) <= 5", "pg(1) / (2 - 2)", "divides by zero"),
        ("pg(1)**2 <= 5", "pg(1)**2", "only vm(...) may be squared"),
        ("vm(1)**3 <= 5", "vm(1)**3", "the only power"),
        ("vm(1)**2 - vm(2) <= 5", "vm(2)", "only stand alone"),
        ("pgen(1) <= 5", "pgen", "did you mean pg(...)?"),
        ("pg(1) <= 1,500", ",", "decimal point and no comma"),
        ("pg(1) <= 1 500", "500", "an operator or the end"),
        ("pg(1) <= 5%", "%", "an operator or the end"),
        ("pg(1) <= 5 MW", "MW", "leave out units"),
        ("pg(1) < 5", "<", "write <="),
        ("pg(1.5) <= 5", "1.5", "a whole number"),
        ("pg(1) + pg(2)", "", "<=, >= or =="),
        ("(pg(1) <= 5", "<=", "expected ')'"),
        ("1 <= pg(1) >= 0", ">=", "<= twice"),
        ("pg(2) <= pg(1) <= 5", "<=", "must be numbers"),
        ("9 <= pg(1) <= 5", "9 <= pg(1) <= 5", "above the upper"),
        ("pg(1) <= pg(1)", "pg(1) <= pg(1)", "limits nothing"),
        ("pg(1) <= 1e999", "1e999", "from 1e-50 to 1e+50"),
        ("__import__('os') <= 1", "__import__", "unknown quantity"),
        ("(" * 33 + "pg(1)" + ")" * 33 + " <= 1", "(", "32 deep"),
    ],
)
def test_a_mistake_is_pointed_at(text, marked, cause):
    with pytest.raises(gridbound.OptionError, match=r"^--constraint, column \d+: ") as error:
        read([text])
    first, shown, marks = str(error.value).split("\n")
    assert cause in first
    assert shown[marks.index("^") : len(marks)] == marked


def test_the_limits_on_size():
    assert read(["-" * 5000 + "pg(1)" + "*1" * 5000 + " <= 1"])[0].formula() == "pg(1) <= 1"
    for given, cause in (
        (["pg(1) + " * 125_000 + "1 <= 2"], "1,000,000 characters"),
        ([read(["pg(1) <= 1"])[0]] * 10_001, "10,000 constraints"),
        (["a: pg(1) <= 1", "a: pg(2) <= 1"], "another constraint is named 'a'"),
        ([5], "must be text"),
    ):
        with pytest.raises(gridbound.OptionError, match=cause):
            read(given)


FILE = """# Interfaces
north: pf(4) - pt(7) <= 120  # from the 2024 study

"Süd #2": pg(1) +
   pg(2)
   + pg(3) <= 300;
% as in MATLAB
vm(3) >= 1
"""


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_a_file_is_read_as_it_was_saved(tmp_path, encoding, newline):
    (path := tmp_path / "rules.txt").write_text(FILE, encoding, newline=newline)
    assert [(x.name, x.formula()) for x in read(str(path))] == [
        ("north", "pf(4) - pt(7) <= 120"),
        ("Süd #2", "pg(1) + pg(2) + pg(3) <= 300"),
        ("vm(3) >= 1", "vm(3) >= 1"),
    ]


def test_a_spreadsheet_may_have_saved_the_file(tmp_path):
    (path := tmp_path / "rules.csv").write_text('"a: pg(1) <= 5",,\n,,\n"""b c"": pg(2) >= 1";\n')
    assert read(path) == read({"a": "pg(1) <= 5", "b c": "pg(2) >= 1"})


def test_a_mistake_in_a_file_has_its_line(command, tmp_path):
    (path := tmp_path / "rules.txt").write_text(FILE.replace("pg(3)", "pg(33)"), "utf-8")
    done = command("solve", "case14_ieee", "--constraints", path)
    assert done.code == 2 and "rules.txt, line 6, column 6: " in done.err
    path.write_text("# nothing\n")
    assert "has no constraint" in command("bound", "case14_ieee", "--constraints", path).err
    assert "cannot read" in command("bound", "case14_ieee", "--constraints", "nowhere.txt").err


@pytest.mark.parametrize(("entry", "flag"), [("solve", "--certificate"), ("batch", "--save")])
def test_no_output_overwrites_the_file(command, tmp_path, entry, flag):
    (path := tmp_path / "rules.csv").write_text("pg(1) <= 250")
    done = command(entry, "case14_ieee", "--constraints", path, flag, path)
    assert (done.code, path.read_text()) == (2, "pg(1) <= 250")


def test_elements_go_by_their_names(tmp_path):
    text = (Path(gridbound.__file__).parent / "cases" / "pglib_opf_case3_lmbd.m").read_text()
    text += "mpc.gen_name = {'Mill:  1'; 'Dam'; 'Dam'}; mpc.bus_name = {'A'; 'St John''s'; 'C'};"
    (tmp_path / "named.m").write_text(text)
    network = gridbound.read(tmp_path / "named.m")
    (found,) = read(["pg('Mill: 1') + vm(\"St John's\")**2 <= 5"], network)
    assert found.formula() == "pg(1) + vm(2)**2 <= 5"
    for name, cause in (("Dam", "the numbers 2, 3"), ("Mil 1", "did you mean 'Mill: 1'")):
        with pytest.raises(gridbound.OptionError, match=cause):
            read([f"pg('{name}') <= 5"], network)


def test_a_net_has_its_own_tables_and_buses():
    import pandapower as pp

    net = pp.create_empty_network()
    a, b, c = (pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1, index=k) for k in (3, 5, 8))
    pp.create_switch(net, b, c, "b")
    pp.create_poly_cost(net, pp.create_ext_grid(net, a), "ext_grid", 10)
    pp.create_line(net, a, b, 10, "149-AL1/24-ST1A 110.0", index=7, name="Valley")
    pp.create_loads(net, [b, c], [10, 30])
    rules = ["pf(line 7) <= 20", "pg(ext_grid 0) - pf('Valley') + vm(8)**2 >= 0.8"]
    result = gridbound.solve(net, constraints=rules, shed_load=100)
    assert result.constraints.value == pytest.approx([20, result.bus.vm[2] ** 2], abs=1e-5)
    assert result.bus.shed == pytest.approx(np.array([0, 0.25, 0.75]) * (40 + result.branch.pt[0]))


PIECES = ["pg(1)", "qg(2)", "pf(3)", "qt(4)", "vm(5)", "vm(6)**2", "pg", "2", "0", ".5", "1e40"]
PIECES += [*"()+-*/^:,;#%'\"\n\t\x00\u00b2\u2264\u0663\ud800\u00e9", "**", "<=", ">=", "==", " "]


def test_any_text_is_a_constraint_or_a_clear_error():
    rng, accepted = random.Random(0), set()
    for _ in range(4000):
        parts = ["a", ":", "2", "*", "(", "pg(1)", "-", "vm(6)**2", ")", "<=", "qt(4)", "/", ".5"]
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(parts))
            parts[at : at + rng.randint(0, 2)] = rng.choices(PIECES, k=rng.randint(0, 2))
        with contextlib.suppress(gridbound.OptionError):
            accepted |= set(Options.of({"constraint": "".join(parts)}).problem(NETWORK).constraints)
    assert len(accepted) > 100
    for constraint in accepted:
        (again,) = read([constraint.formula(None)])
        assert (again.terms, again.lower, again.upper) == (
            constraint.terms,
            constraint.lower,
            constraint.upper,
        )
    grid = Grid.build(NETWORK, Options.of({"constraints": accepted}).problem(NETWORK))
    assert len(grid.rows) == len(accepted)


def test_python_computes_the_same_sums():
    rng = random.Random(1)

    def number():
        return rng.choice(["2", "-3", "0.25", "(1 - 4)", "1.5**2", "-2**2"])

    def linear(depth):
        if not depth:
            return rng.choice([f"pg({rng.randint(1, 4)})", number()])
        form = rng.choice(["{a} + {b}", "{a} - {b}", "-({a})", "{n}*({a})", "({a})/{n}*{n} - {b}"])
        return form.format(a=linear(depth - 1), b=linear(depth - 1), n=number())

    names = {"pg": lambda k: 1.37**k, "qg": lambda k: 1.37**k}
    for text in (f"qg(1) + {linear(4)}" for _ in range(200)):
        (found,) = read([f"{text} <= 0"])
        value = sum(x.coefficient * 1.37**x.element for x in found.terms) - found.upper
        assert value == pytest.approx(eval(text, names), rel=1e-9, abs=1e-9)
