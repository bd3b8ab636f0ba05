"""The evaluator. The expected values are those that Octave 7.3 gives."""

import random

import numpy as np
import pytest
from formats.support import CASE, EDIT_LINE, read_text, refusal

from gridbound.errors import CaseError
from gridbound.formats import limits
from gridbound.formats.matlab.evaluator import Constants, Evaluator
from gridbound.formats.matlab.statements import parse

PROGRAMS = [
    ("x = [1 -2, 3 - 4, 5-6 + 1 +2];", [[1, -2, -1, 0, 2]]),
    ("x = [50/2  -50/2; 1e1 .5];", [[25, -25], [10, 0.5]]),
    ("a = 3; x = [a (1) a(1) a' -a' ~a];", [[3, 1, 3, 3, -3, 0]]),
    ("x = [-2^2 2^-1 2^3^2 -2^-2 2*-3 1d1];", [[-4, 0.5, 64, -0.25, -6, 10]]),
    ("x = 1./[2 4] + 2.^[1 2] .* [1 2]'';", [[2.5, 8.25]]),
    ("x = [1:3+1, 5:-2:1, 3:2];", [[1, 2, 3, 4, 5, 3, 1]]),
    ("x = numel(0:0.1:0.3);", [[4]]),
    ("x = [1 2 ... three\n 3\n\n 4, 5, 6,;];", [[1, 2, 3], [4, 5, 6]]),
    ("x = [1 2 % ]; 9\n%{\n7 7\n%{\n%}\n8 8\n%}\n3 4];", [[1, 2], [3, 4]]),
    ("x = [1 < 2 == 1, 1 | 0 & 0, ~1 + 1, 0 && undefined, 1 || undefined];", [[1, 1, 1, 0, 1]]),
    ("a = [1 2; 3 4]; x = [a(:)' a(end) a(end, 1) a(1, end - 1)];", [[1, 3, 2, 4, 4, 3, 1]]),
    ("a = [1 2; 3 4]; x = a(a > 1);", [[3], [2], [4]]),
    ("a = [5; 6; 7]; x = a([1 3]);", [[5], [7]]),
    ("a = [1 2; 3 4]; x = a * a + a .* [10 20] - [1; 2];", [[16, 49], [43, 100]]),
    ("x = [1 2; 3 4]; x(end + 1, :) = [5; 6]; x(1, :) = [];", [[3, 4], [5, 6]]),
    ("x = [1 2]; x(2, 3) = 9;", [[1, 2, 0], [0, 0, 9]]),
    ("x = []; x(3) = 1; x(1) = [];", [[0, 1]]),
    ("x = []; x(:, 1) = [1 2]; x(:, [1 2]) = [x x + 1];", [[1, 2], [2, 3]]),
    ("x = [1 2; 3 4]; x(x(:, 1) > 9, 2) = 0; x(x > 2) = -1;", [[1, 2], [-1, -1]]),
    ("x = [1 2]; y = x; y(1) = 9; s.a = x; t = s; t.a(2) = 9; x = [x s.a];", [[1, 2, 1, 2]]),
    ("x = [1 2] > 1; x(1) = 5;", [[1, 1]]),
    ("x = [round([-2.5 0.5 1.4]) mod(-1, 3) rem(-1, 3) mod(5, 0)];", [[-3, 1, 1, 2, -1, 5]]),
    ("a = [1 NaN; 3 4]; x = [max(a) min(a, [], 2)' max(2, [1 3])];", [[3, 4, 1, 3, 2, 3]]),
    ("x = [sum([1 2; 3 4]) sum([1 2]) sum([]) any([0 1]) all([])];", [[4, 6, 3, 0, 1, 1]]),
    ("[r, c] = size(zeros(2, 3)); x = [r c find([0 1 1]) find([0 1 1], 1)];", [[2, 3, 2, 3, 2]]),
    ("c = {'a'; 'b'}; c{3} = 'a'; x = find(strcmp(c, 'a'));", [[1], [3]]),
    ("x = 0; for k = 1:4, if k < 2, x = 1; elseif k < 4, x = x * k; else x = -x; end, end", [[-6]]),
    ("x = 1; if [1 0], x = 2; end; if [], x = 3; end", [[1]]),
    ("x = 2; # Octave\nif x != 1, x *= 4; endif", [[8]]),
]


def evaluate(text):
    evaluator = Evaluator(Constants())
    evaluator.run(parse(text).body)
    return evaluator.variables["x"]


@pytest.mark.parametrize(("program", "expected"), PROGRAMS)
def test_programs_give_what_octave_gives(program, expected):
    assert evaluate(program).data.tolist() == expected


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("system('ls');", "'system' is not supported"),
        ("x = eval('1');", "'eval' is not a variable"),
        ("mpc = scale_load(2, mpc);", "'scale_load' is not a variable"),
        ("while 1, end", "'while' is not supported"),
        ("f = @(x) x;", "function handles"),
        ("mpc.('bus') = 1;", "expected a name"),
        ("mpc(2).bus = 1;", "arrays of structs"),
        ("x = 2i;", "expected the end of the statement"),
        ("x = sqrt(-1);", "complex"),
        ("x = (-8)^(1/3);", "complex"),
        ("x = mpc.bus(4, 1);", "index 4 is past the end, which is 3"),
        ("x = mpc.bus(0.5, 1);", "positive whole number"),
        ("x = mpc.buses;", "no field 'buses'"),
        ("mpc.bus(:, 3) = [1 2];", "left side is 3-by-1, but the right side is 1-by-2"),
        ("mpc.bus(1, 3) = [];", "whole rows or whole columns"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);", "element by element, it is .*"),
        ("x = [1,,2];", "expected a value"),
        ("x = [1 \u22122];", "U+2212"),
        ("x = 'open", "no closing quote"),
        ("%{", "never closed"),
        ("if 1", "'end' of the 'if'"),
        ("Inf = 1;", "cannot be the name"),
        ("function y = other", "one function"),
        ("x = zeros(1e5, 1e5);", "the limit is 20,000,000 elements"),
        ("x = 1:1e300;", "the limit is"),
        ("x = (1:1e5)' + (1:1e5);", "the limit is"),
        ("mpc.bus(1e7, 1) = 1;", "the limit is"),
        ("x = ones(2000) * ones(2000);", "matrix product"),
        ("x = 'ab'; for k = 1:99, x = [x x]; end", "the limit is"),
        ("s.a = 1; for k = 1:99, s.a = s; end", "nested more than 32"),
        ("s.a = 1; for k = 1:99, s.a = s; s.b = s; end", "elements"),
        ("for k = 1:1e7, x = k; end", "loops would run"),
        ("x = " + "(" * 5000, "nested more than 32"),
        ("x = " + "-" * 5000 + "1;", "nested more than 32"),
        ("if 1, " * 5000, "nested more than 32"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_outside_the_subset_is_refused_with_its_line(tmp_path, statement, cause):
    message = refusal(tmp_path, f"{CASE}{statement}\n")
    assert message.startswith(f", line {EDIT_LINE}: ")
    assert cause in message


@pytest.mark.parametrize(
    ("limit", "cause"), [("FILE_BYTES", "the limit is"), ("TOKENS", "tokens"), ("WORK", "elements")]
)
def test_limits_on_the_whole_file(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 50)
    assert cause in refusal(tmp_path, CASE)


def test_long_sums_and_deep_brackets_stay_within_the_stack():
    assert evaluate("x = " + "+".join(["1"] * 5000)).data == 5000
    assert evaluate("x = " + "abs(" * 31 + "1" + ")" * 31).data == 1


@pytest.mark.parametrize("seed", range(20))
def test_any_layout_of_a_table_gives_its_numbers_and_lines(seed):
    """Rows of plain numbers take a short cut; rows with arithmetic, among them, do not."""
    rng = random.Random(seed)
    width, height, odd = rng.choice([1, 3, 60]), rng.choice([1, 7, 150]), rng.choice([0, 0.02, 0.3])
    table = [
        [rng.choice([0, 1, -7, 1e-9, np.inf]) * rng.random() for _ in range(width)]
        for _ in range(height)
    ]
    text, lines = "x = [", []
    for row in table:
        lines.append(text.count("\n") + 1)
        forms = [
            rng.choice(["{} - 0", "({})", "{}*1"]) if rng.random() < odd else "{}" for _ in row
        ]
        gap = rng.choice([" ", "\t", ",", " , ", " ... 5;\n "])
        text += gap.join(form.format(value) for form, value in zip(forms, row, strict=True))
        text += rng.choice([";", "\n", ";\n", "; % 1 2; ]\n", "\n\n% 3\n"])
    found = evaluate(text + "];")
    assert found.data.tolist() == table
    assert found.lines[:, 0].tolist() == lines


PIECES = [
    *"[](){};,:'\"=+-*/^~&|.%\n \t0179",
    "end",
    "...",
    "mpc.bus",
    "mpc.gen(",
    "[]",
    "Inf",
    "NaN",
]
PIECES += ["1e308", "if ", "for k = ", "zeros(", "find(", "max(", "(:, 1)", "mpc.bus_name", "{1}"]
EDITS = """\
define_constants;
k = find(mpc.bus(:, PD) > 70 & ~isinf(mpc.bus(:, VMAX)));
mpc.bus(k, [PD QD]) = 1.1 * mpc.bus(k, [PD, QD]);
for k = 1:size(mpc.gen, 1), if k > 1, mpc.gen(k, PMAX) = max(mpc.gen(:, PMAX)); end, end
mpc.branch(end, :) = []; mpc.bus_name{2} = 'B';
"""


def mutated(text, rng, pieces=PIECES):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(["", *pieces]) + text[at + rng.choice([0, 0, 1, 5]) :]
    return text


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, seed):
    rng, refused = random.Random(seed), 0
    for _ in range(200):
        try:
            read_text(tmp_path, mutated(CASE, rng) if seed % 2 else CASE + mutated(EDITS, rng))
        except CaseError as error:
            assert str(error).startswith(str(tmp_path))
            assert "line None" not in str(error)
            refused += 1
    assert 50 < refused < 200
