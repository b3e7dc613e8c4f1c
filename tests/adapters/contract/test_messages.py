import json
from contextlib import suppress
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spraydoe.adapters.contract.messages import COMMANDS, SAMPLE_COLUMNS, read_request, read_samples, read_status
from spraydoe.adapters.parsing.columns import Column
from spraydoe.adapters.parsing.fields import FieldNames
from spraydoe.adapters.parsing.payloads import parse_json
from spraydoe.engine import InputError

FIELDS = FieldNames([Column("temperature", "°C", ("T_mean",)), Column("velocity"), *SAMPLE_COLUMNS])


def read(payload):
    return read_samples(parse_json(payload), FIELDS, ZoneInfo("Europe/Berlin"))[0]


@pytest.mark.parametrize(
    "payload",
    [
        b'{"temperature": "1519.4"}',
        b'{"temperature": " 1519,4 "}',
        b'\xef\xbb\xbf \r\n{"temperature": 1519.4}\x00\x00',
        '{"temperature": 1519.4}'.encode("utf-16"),
        b'[{"t_mean": 1519.4, "gateway": {"a": [1]}}]',
        b'{"Temperature (C)": 1519.4, "Temperature [K]": 1792.5}',
        b'{"temperature": 1519.4, "T_mean": 3, "note": "D\xfcse"}',
    ],
)
def test_a_gateways_spelling_gives_the_same_value(payload):
    assert [reading.values for reading in read(payload)] == [{"temperature": 1519.4}]


@pytest.mark.parametrize(
    "missing", ["nan", "NaN", "-nan", "inf", "-Infinity", "null", '""', '"NaN"', "true", "1e999", "[]"]
)
def test_a_missing_value_leaves_the_other_responses(missing):
    [reading] = read(f'{{"temperature": {missing}, "velocity": 709.3, "run_id": "a nan b"}}'.encode())
    assert (reading.values, reading.run_id) == ({"velocity": 709.3}, "a nan b")


@pytest.mark.parametrize(
    "time", [1782900000, 1782900000000, "1782900000", "2026-07-01T10:00:00Z", "2026-07-01 12:00:00"]
)
def test_every_spelling_of_a_time_is_the_same_instant(time):
    assert read(json.dumps({"time": time}).encode())[0].time == 1782900000


@pytest.mark.parametrize(
    ("flag", "valid"), [("false", False), ("0", False), (0, False), ("True", True), (1, True), (None, True)]
)
def test_a_flag_may_be_text(flag, valid):
    assert read(json.dumps({"valid": flag}).encode())[0].valid is valid


@pytest.mark.parametrize(
    ("payload", "words"), [(b"[" * 17 + b"]" * 17, "16 levels"), (b" " * 262_145, "262,144 bytes")]
)
def test_a_payload_past_a_limit_is_refused(payload, words):
    with pytest.raises(InputError, match=words):
        parse_json(payload)


def test_brackets_in_text_are_not_nesting():
    assert parse_json(json.dumps({"text": '\\"' + "[" * 99}).encode()) == {"text": '\\"' + "[" * 99}


@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from([float, repr, lambda x: repr(x).replace(".", ",")]),
)
def test_any_number_survives_any_spelling(value, spell):
    assert read(json.dumps({"velocity": spell(value)}).encode())[0].values == {"velocity": value}


KEYS = [
    "run_id",
    "seq",
    "time",
    "valid",
    "temperature",
    "state",
    "settings",
    "reason",
    "id",
    "expires_at",
    "text",
    "day",
    "runs",
]
anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters())
    | st.sampled_from(["finished", "\ud800", "9:"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS) | st.text(), inner, max_size=5),
    max_leaves=12,
)
payloads = st.binary() | (anything | st.dictionaries(st.sampled_from(KEYS), anything)).map(
    lambda value: json.dumps(value).encode()
)


@given(payloads)
def test_whatever_the_rig_sends_is_storable_or_refused(payload):
    with suppress(InputError):
        for reading in read(payload):
            json.dumps([reading.values, reading.time, reading.run_id], allow_nan=False, ensure_ascii=False).encode()
            assert reading.seq is None or abs(reading.seq) < 2**63
    with suppress(InputError):
        assert json.loads(read_status(payload).model_dump_json())["run_id"]


@given(st.sampled_from(list(COMMANDS)), payloads)
def test_whatever_an_operator_sends_is_a_command_or_an_error(name, payload):
    request = read_request(name, payload)
    assert (request.command is None) != (request.error is None)
    assert f"{request.id}{request.error}{request.text}".encode()
