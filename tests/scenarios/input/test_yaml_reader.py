import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calim.scenarios.input import yaml_reader
from calim.scenarios.input.faults import InputError
from calim.scenarios.input.yaml_reader import parse_document
from calim.scenarios.input.yaml_rows import lift_rows
from support.inputs import refusal


def test_scalars_are_those_of_yaml_1_2():
    data = parse_document("[NO, 10:30, 1e3, 010, -2, '5', ~, True, 2026-07-14]").data
    assert data == ["NO", "10:30", 1000, 10, -2, "5", None, True, "2026-07-14"]


def test_merged_keys_yield_to_own_ones():
    assert parse_document("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}").data["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    "text", ["a:\n  - {b: 1}\n  - b: 2\n    c: 3\n", '{"a": [\n\t{"b": 1},\n\t{"b": 2,\n\t"c": 3}]}']
)
def test_values_know_their_lines(text):
    document = parse_document(text, "f")
    assert [document.fault("", *keys).line for keys in [("a", 0, "b"), ("a", 1), ("a", 1, "c")]] == [2, 3, 4]


def test_a_list_within_a_text_stays_text():
    assert parse_document("a: |\n  - {b: 1}\n  - c: 2\n").data == {"a": "- {b: 1}\n- c: 2\n"}


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: 1\nb: 2\na: 3", "f:3: the key 'a' is repeated: it is also on line 1"),
        ('{"a": 1,\n"a": 2}', "f:2: the key 'a' is repeated"),
        ("- {a: 1}\n- {a: 1, a: 2}\n", "f:2: the key 'a' is repeated"),
        ("a:\n\tb: 1", "f:2: this is not valid YAML: a tab"),
        ("lines:\n  *: {}", "needs quotes"),
        ('grid: "C:\\Users\\me"', "backslash"),
        ("a: !!python/tuple [1]", "is not allowed"),
        ("a: 1\n---\nb: 2", "a second starts here"),
        ("a: &a [*a]", "refers to nothing"),
        ("[" * 5000, "nested more than 30"),
        ("[" * 40 + "]" * 40, "nested more than 30"),
        ("a: " + "[" * 5000, "nested more than 30"),
        (BOMB, "aliases expand to more than 2,000,000"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, words):
    assert words in refusal(parse_document, text, "f")


VALUES = st.sampled_from(
    [
        "1",
        "007",
        "-1.5",
        "a b",
        "a:b",
        "a: b",
        "'x, y: z'",
        '"*"',
        "''",
        "null",
        "-",
        "a #c",
        "[1]",
        "&q 1",
        "é",
        "|",
    ]
)
LINES = st.builds(
    lambda indent, form, values: " " * indent + form.format(*values),
    st.sampled_from([0, 2, 2, 4]),
    st.sampled_from(
        [
            "- {{a: {}, b: {}}}",
            "- {{a: {}}} # {}",
            "- a: {}",
            "b: {}",
            "c: {}",
            "k:",
            "t: |",
            "",
            "# {}",
            "- {}",
            '"',
        ]
    ),
    st.tuples(VALUES, VALUES),
)


def outcome(text):
    try:
        document = parse_document(text)
    except InputError:
        return "refused"
    places = [(*top, at, key) for top in ((), ("k",)) for at in range(3) for key in "abc"]
    return repr(document.data), [document.line_at(place) for place in places]


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.lists(LINES, max_size=5))
def test_the_short_cut_reads_as_the_full_parser_does(lines):
    text = "\n".join(["k:", "  - a: 0", *lines, ""])
    quick = outcome(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(yaml_reader, "lift_rows", lambda text: (text, {}))
        assert quick == outcome(text)


def test_usual_lists_take_the_short_cut():
    _, runs = lift_rows("- {at: 2026-07-14T16:00:00-03:00, load: 'D*'}  # peak\n- id: L1\n  x_pu: 1e-3\n")
    assert [len(run) for run in runs.values()] == [2]


@pytest.mark.parametrize(
    ("opening", "item", "closing"),
    [
        ("events:\n", "  - {at: 1, type: demand, scale: 1}\n", ""),
        ("Events: # of July\n\n", "- at: 1\n  type: demand\n  scale: 1\n", ""),
        ("events: [\n", "  {at: 1, type: demand, load: '{'}, # {\n", "]\n"),
    ],
)
def test_too_many_events_are_refused_unparsed(monkeypatch, opening, item, closing):
    def text(count):
        return f"duration: 1h\n{opening}{item * count}{closing}profiles:\n  - {{file: a.csv}}\n"

    monkeypatch.setattr("calim.scenarios.input.yaml_reader.MAX_EVENTS", 50)
    assert len(list(parse_document(text(50)).data.values())[1]) == 50
    monkeypatch.setattr("calim.scenarios.input.yaml_reader.lift_rows", None)
    with pytest.raises(InputError, match=r"s\.yaml:2: events: there are more than the limit of 50 events"):
        parse_document(text(51), "s.yaml")
