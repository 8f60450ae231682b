import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from eegops.config.loading import DEFAULTS, load_params
from eegops.config.yaml_text import MAX_CHARACTERS, MAX_DEPTH, MAX_VALUES, parse_yaml, read_yaml
from eegops.errors import UserError


def chain(first, template, length):
    """Anchors a0, a1 and so on, each built from an alias of the one before."""
    lines = [f"a{n}: &a{n} " + template.replace("@", f"*a{n - 1}") for n in range(1, length)]
    return "\n".join([f"a0: &a0 {first}", *lines])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (chain("x", "[@, @, @, @, @, @, @, @, @]", 12), "line 6: with its aliases expanded.*50,000 values"),
        (chain("{x: 1}", "{<<: [@, @, @, @]}", 25), "50,000 values"),
        (chain("x" * 20_000, "[@, @, @, @, @, @, @, @, @]", 4), "line 3: .*1,000,000 characters"),
        (chain("x", "[@]", 500), "line 32: .*32 levels"),
        ("a: " + "[" * 100_000, "line 1: .*32 levels"),
        ("- " * 100_000, "32 levels"),
        ("".join(f"{' ' * level}a:\n" for level in range(500)), "line 32: .*32 levels"),
        ("a: &a [1, *a]", r"\*a is used inside its own anchor"),
        ("a: &a {<<: *a}", "inside its own anchor"),
        ("#" * (MAX_CHARACTERS + 1), "the limit is 1,000,000"),
    ],
    ids="aliases merges long-text deep-aliases brackets dashes indents circle merged-circle long".split(),  # noqa: SIM905
)
def test_yaml_past_a_limit_is_refused(text, message):
    with pytest.raises(UserError, match=message):
        parse_yaml(text)


def test_yaml_at_the_limits_is_read():
    deepest = "[" * MAX_DEPTH + "]" * MAX_DEPTH
    assert parse_yaml(deepest) == json.loads(deepest)
    hundred = "&a [" + "1," * 99 + "]"
    fullest = f"{hundred}, " + "*a, " * (MAX_VALUES // 100 - 2) + "1, " * 99
    assert len(parse_yaml(f"[{fullest}]")) == MAX_VALUES // 100 - 1 + 99
    with pytest.raises(UserError, match="50,000 values"):
        parse_yaml(f"[{fullest} 1]")


def test_anchors_and_merges_mean_what_they_do_to_the_plain_parser():
    text = DEFAULTS.read_text() + "extra: {<<: *siddhad-training, epochs: 1}\n"
    assert parse_yaml(text) == YAML(typ="safe", pure=True).load(text)


@pytest.mark.parametrize(
    ("date", "cause"), [("2024-13-01", "month"), ("2023-02-29", "day"), ("2024-01-01 25:00:00", "hour")]
)
def test_an_impossible_date_is_named_with_its_file_and_line(tmp_path, date, cause):
    (tmp_path / "params.yaml").write_text(f"format_version: 2\nevaluation:\n  seed: {date}\n")
    with pytest.raises(UserError, match=rf"params.yaml: line 3: {date} is read as a date.*{cause}.*quotes"):
        load_params(tmp_path / "params.yaml")


def test_a_date_stays_text(tmp_path):
    (tmp_path / "a.yaml").write_text("2024-02-29: [2024-03-01, '2024-13-01']", "utf-16")
    assert read_yaml(tmp_path / "a.yaml") == {"2024-02-29": ["2024-03-01", "2024-13-01"]}


@pytest.mark.parametrize(
    "text",
    ["!!int x", "!!bool x", "!!float ''", "9" * 5000, r'"\UFFFFFFFF"', "%YAML 1.9\n---\na", "{[[a]]: 1}", "a: \0"],
    ids=range(8),
)
def test_other_faults_are_messages_too(text):
    with pytest.raises(UserError, match="Correct"):
        parse_yaml(text)


@pytest.mark.parametrize(("text", "cause"), [("a:\n\tb: 1", "a tab"), ("a: 1\nb:\xa02\nc: 3", "a no-break space")])
def test_an_invisible_character_is_named(text, cause):
    with pytest.raises(UserError, match=cause):
        parse_yaml(text)


PIECES = ["a", ": ", "\n", " ", "- ", "[", "]", "{", "}", ",", "&a ", "*a ", "<<", "? ", "!!set ", "!!omap ", "0x", "'"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
@pytest.mark.filterwarnings("ignore::ruamel.yaml.error.ReusedAnchorWarning")
def test_no_text_raises_anything_but_a_user_error(text):
    with suppress(UserError):
        parse_yaml(text)
