"""The `.m` subset. Each expected value is checked against Octave too, where that is installed."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calim.scenarios.grids.matpower.mlang import MError, interpret

M = "m = [1 2 3; 4 5 6];"
VALUES = [
    ("x = [1 -2];", [[1, -2]]),
    ("x = [1 - 2];", [[-1]]),
    ("x = [\n1-2 3\n4 +5\n];", [[-1, 3], [4, 5]]),
    ("x = [\n1 - 2 3\n4 + 5 6\n];", [[-1, 3], [9, 6]]),
    ("x = [1, 2,; 3 ,4;;];", [[1, 2], [3, 4]]),
    ("x = [\n1 2; 3 4;\n5 6\n];", [[1, 2], [3, 4], [5, 6]]),
    ("x = [\n1 2 ... 9 ]\n 3\n4 5 6];", [[1, 2, 3], [4, 5, 6]]),
    ("x = [\n1 2 % 9; ]\n% 7 7\n\n3 4\n];", [[1, 2], [3, 4]]),
    ("x = 1;\n%{\nx = 2;\n  %{\n  %}\nx = 3;\n%}\n", [[1]]),
    ("x = 1;\n%{ not a block\nx = 2;\n%}\n", [[2]]),
    ("a = 2; x = [a (3) a' -a, a - 1];", [[2, 3, 2, -2, 1]]),
    ("e = 7; x = [\n1e2 e\n.5 1.\n];", [[100, 7], [0.5, 1]]),
    ("x = [1d2 1.5E-1 2.^2 (1 -2)];", [[100, 0.15, 4, -1]]),
    ("x = [-2^2, 2^-1, 2^3^2, 8/4/2, 1+2*3, 7-2-1];", [[-4, 0.5, 64, 1, 7, 4]]),
    ("x = [1 | 0 & 0, ~1 == 0, 1 < 2, 2 ~= 2, true + true];", [[1, 1, 1, 0, 2]]),
    ("x = 1:2+1;", [[1, 2, 3]]),
    ("x = [0:0.1:0.3, 3:-2:0, 1:0];", [[0, 0.1, 0.2, 0.3, 3, 1]]),
    ("x = [round(2.5) round(-2.5) sin(acos(0.6)) sqrt(9) abs(-1)];", [[3, -3, 0.8, 3, 1]]),
    (M + "x = m(end, end-1:end);", [[5, 6]]),
    (M + "x = [m(end) m(2) m(1, m(1, end))];", [[6, 4, 3]]),
    (M + "x = m(:)';", [[1, 4, 2, 5, 3, 6]]),
    (M + "x = m(m > 2);", [[4], [5], [3], [6]]),
    (M + "x = m(m(:, 1) == 4, [3 1]);", [[6, 4]]),
    (M + "x = [sum(m) max(m(1, :)) min(m(2, :), 5) size(m, 2)];", [[5, 7, 9, 3, 4, 5, 5, 3]]),
    (M + "x = [m; ones(1, 3)] .* [1; 2; 3];", [[1, 2, 3], [8, 10, 12], [3, 3, 3]]),
    (M + "x = [m zeros(2, 1)];", [[1, 2, 3, 0], [4, 5, 6, 0]]),
    (M + "x = m; m(1, 1) = 9;", [[1, 2, 3], [4, 5, 6]]),
    (M + "x = m; x(:, 1) = [8 9];", [[8, 2, 3], [9, 5, 6]]),
    (M + "x = m; x(:, [1 2]) = x(:, [2 1]);", [[2, 1, 3], [5, 4, 6]]),
    (M + "x = m; x(end+1, :) = 7:9;", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
    (M + "x = m; x(1, 5) = 1;", [[1, 2, 3, 0, 1], [4, 5, 6, 0, 0]]),
    (M + "x = m; x(1, :) = [];", [[4, 5, 6]]),
    (M + "x = m; x(:, 2) = [];", [[1, 3], [4, 6]]),
    (M + "x = m; x(x > 4) = 0;", [[1, 2, 3], [4, 0, 0]]),
    (M + "x = m; x(find(x(:, 1) > 9), 2) = 0;", [[1, 2, 3], [4, 5, 6]]),
    ("x = [1 2] > 1; x(1) = 5; x(4) = 2;", [[1, 1, 0, 1]]),
    ("a.b.c = [1 2]; d = a; d.b.c(1) = 5; x = [a.b.c d.b.c];", [[1, 2, 5, 2]]),
    ("n = {'a}%', 'it''s', [1 2]}; n{2} = 'b'; t = ['ab'; 'cd']; x = 1;", [[1]]),
    ("x = 1; if 0\n for k = 1:2\n x(end) = foo(k);\n end\nend", [[1]]),
    ("if 0, x = 1; elseif 1, x = 2; elseif 1, x = 3; else x = 4; end", [[2]]),
    ("if [1 0], x = 1; else, if 1, x = 5; end; end", [[5]]),
]


@pytest.mark.parametrize(("source", "expected"), VALUES)
def test_value(source, expected):
    np.testing.assert_allclose(interpret(source).variables["x"] + 0.0, np.array(expected, float), strict=True)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octave_gives_the_expected_values(tmp_path):
    show = "\ndisp(jsonencode([size(x), reshape(x', 1, [])])); clear\n"
    (tmp_path / "all_values.m").write_text("".join(source + show for source, _ in VALUES))
    printed = subprocess.check_output(["octave", "--quiet", "all_values.m"], cwd=tmp_path, text=True)
    for line, (source, expected) in zip(printed.splitlines(), VALUES, strict=True):
        assert json.loads(line) == pytest.approx([*np.shape(expected), *np.ravel(expected)]), source


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("[a, ~, c] = idx_brch; x = [a c];", [1, 3]),
        ("[a b c d e f g h i j k l] = idx_brch(); x = [k l];", [11, 14]),
        ("define_constants; x = [PD PMAX RAMP_AGC BR_STATUS ANGMIN NCOST REF];", [3, 9, 17, 11, 12, 4, 3]),
        ("c = idx_dcline; x = [c.PF c.LOSS1];", [4, 17]),
        ("function x = f\nx = 1;\nreturn;\nx = 2;", [1]),
        ("function x = f()\nx = 1;\nend\nfunction x = g\nx = 2;\nend", [1]),
        ("x = [\r1 Inf -inf\r];", [1, np.inf, -np.inf]),
    ],
)
def test_what_case_files_use(source, expected):
    assert interpret(source).variables["x"].tolist() == [expected]


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("m = scale_load(2, m);", "'scale_load'"),
        ("eval('m = 1');", "'eval'"),
        ("load other", "'load'"),
        ("for k = 1:2, m(k) = 0; end", "`for`"),
        ("m(:, PD) = 0;", "define_constants"),
        ("m(1) += 1;", "expected '='"),
        ("m = m * m;", r"write \.\*"),
        ("m = m + [1 2];", "2 by 3 and 1 by 2"),
        ("x = m(3, 1);", "index 3 is past the end, which is 2"),
        ("x = m(0, 1);", "whole number from 1"),
        ("x = m(1.5);", "whole number from 1"),
        ("m(1, :) = [1 2];", "1 by 3, but the right side is 1 by 2"),
        ("m(1, 1) = [];", "whole rows or columns"),
        ("x = [1 2; 3];", "has 1 values, but others have 2"),
        ("x = [1.2.3];", "cannot follow"),
        ("x = [1,,2];", "expected a value"),
        ("x = [3i];", "cannot follow"),
        ("x = sqrt(-1);", "not a real number"),
        ("x = (-8)^(1/3);", "complex"),
        ("x = [1 'a'];", "not text"),
        ("x = [\n1 2\n3 4", "never closed"),
        ("x = 'abc", "never closed"),
        ("%{\nx = 1;", "never closed"),
        ("x = 1);", "no opening bracket"),
        ("if 0\nx = 1;", "no `end`"),
        ("if 1\nx = 1;", "no `end`"),
        ("x = zeros(1e5);", "limit of 20,000,000 cells"),
        ("x = 1:1e300;", "limit of 20,000,000 cells"),
        ("m(1e6, 1e6) = 1;", "limit of 20,000,000 cells"),
        ("x = (1:1e5)' + (1:1e5);", "limit of 20,000,000 cells"),
        ("m = [m m];" * 40, "limit"),
        ("x = zeros(3000);" * 40, "100,000,000 cells"),
        ("x = zeros(3000);" + "if x, end;" * 40, "100,000,000 cells"),
        ("s.a = 1;" + "s.a = s; s.b = s;" * 40, "limit"),
        ("x = " + "(" * 500, "nested more than 40 deep"),
    ],
    ids=lambda text: text[:30],
)
def test_refusal_names_the_line_and_cause(statement, cause):
    with pytest.raises(MError, match=cause) as refusal:
        interpret(f"% A comment\n{M}\n{statement}\ny = 1;\n")
    assert refusal.value.line == 3


def test_a_short_row_is_found_deep_in_a_long_table():
    rows = ["1 2 3;"] * 1500
    rows[1200] = "1 2;"
    with pytest.raises(MError, match="has 2 values, but others have 3") as refusal:
        interpret("\n".join(["x = [", *rows, "];"]))
    assert refusal.value.line == 1202


SEEDED = settings(derandomize=True, deadline=None, database=None)
TABLES = st.integers(1, 4).flatmap(
    lambda width: st.lists(st.lists(st.floats(allow_nan=False), min_size=width, max_size=width), min_size=1)
)


@settings(SEEDED, max_examples=150)
@given(TABLES, st.randoms(use_true_random=True))
def test_layout_never_changes_a_table(table, random):
    gaps = [" ", "\t", ",", " , "] * 4 + [" ... 1 ]\n "]
    row_ends = [";", "\n", ";\n", ";\r\n", "; % [1; 'a\n", "\n\n% 1 2\n", "\n%{\n1 2\n%}\n"]
    source = "x = [" + random.choice(["", "\n"])
    for row in table:
        source += repr(row[0]) + "".join(random.choice(gaps) + repr(cell) for cell in row[1:])
        source += random.choice(row_ends)
    assert interpret(source + "];").variables["x"].tolist() == table


ATOMS = st.sampled_from(
    [
        "m",
        "m'",
        "s",
        "s.a",
        "c",
        "[]",
        "0",
        "1",
        "-2",
        "2.5",
        "NaN",
        "Inf",
        "1e300",
        "end",
        ":",
        "'t'",
        "true",
    ]
)
FORMS = [
    "{} + {}",
    "{} * {}",
    "{} .^ {}",
    "({} > {})",
    "{}:{}",
    "1:{}:{}",
    "[{} {}]",
    "[{}; {}]",
    "m({}, {})",
]
FORMS += [
    "m({})",
    "~{}",
    "-{}",
    "find({})",
    "sum({})",
    "max({}, {})",
    "size({}, {})",
    "zeros({}, {})",
    "ones({})",
]
STATEMENTS = [
    "m = {};",
    "m({}) = {};",
    "m({}, {}) = {};",
    "m({}, :) = [];",
    "m({}) = [];",
    "if {}, m = {}; end",
]


def filled(forms, parts):
    return st.builds(str.format, st.sampled_from(forms), parts, parts, parts)


PROGRAMS = st.lists(
    filled(STATEMENTS, st.recursive(ATOMS, lambda inner: filled(FORMS, inner), max_leaves=4)), max_size=3
)
WORDS = st.sampled_from(
    [*"mxs1e.,;:'\"()[]{}=+-*^~%@\n ", "...", "%{\n", "%}\n", "if ", "else ", "end ", "function "]
)


@settings(SEEDED, max_examples=600)
@given(PROGRAMS.map("\n".join) | st.lists(WORDS).map("".join) | st.text())
def test_any_text_gives_a_result_or_a_placed_error(text):
    source = f"{M} s.a = 1; c = {{}};\n{text}"
    try:
        assert "m" in interpret(source).variables
    except MError as error:
        assert 2 <= error.line <= len(source.splitlines()) + 1
