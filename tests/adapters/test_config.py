import codecs
from datetime import datetime

import pytest

from spraydoe.adapters.cron import next_firing
from spraydoe.adapters.json_schemas import schemas
from spraydoe.adapters.lab import Lab
from spraydoe.engine import InputError
from support.labs import paper_config
from support.oracle import ROOT


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"design": {"critrion": "d"}}, "design.critrion is not a known key. Did you mean criterion?"),
        ({"factors": {"K": {"resolutoin": 1}}}, "Did you mean resolution?"),
        ({"mqtt": {"operator": {"usernam": "a"}}}, "Did you mean username?"),
        ({"desing": {"runs": 3}}, "Did you mean design?"),
        ({"rig": {"id": None}}, "rig.id is required"),
        ({"rig": {"id": "a/#"}}, "Letters, digits, - and _"),
        ({"rig": {"timezone": "Berlin"}}, "Europe/Berlin"),
        ({"design": {"runs": "four"}}, "design.runs cannot be 'four'"),
        ({"factors": {"K": {"min": 3}}}, "min (3) must be below max (2)"),
        ({"factors": {"K": {"min": 0.1, "max": 0.4, "resolution": 0.5}}}, "no multiple of the resolution"),
        ({"responses": {"velocity": {"terms": ["K^3"]}}}, "responses.velocity.terms: 'K^3' is not a term"),
        ({"responses": {"time": {}}}, "cannot use 'time'"),
        ({"design": {"constraints": ["Q <= 1"]}}, "names Q"),
        ({"schedule": {"prepare_day": "61 7 * * *"}}, "schedule.prepare_day"),
        ({"schedule": {"day_ends_at": "25:00"}}, "time of day"),
        ({"production": {"settings": {"K": 22}}}, "production.settings: K = 22 is outside"),
        ({"simulator": {"day_effects": {"temp": 1}}}, "'temp' in simulator.day_effects"),
        ({"mqtt": {"host": "0.0.0.0"}}, "embedded = false"),
    ],
)
def test_a_bad_config_names_the_file_the_key_and_the_remedy(tmp_path, changes, words):
    with pytest.raises(InputError) as raised:
        Lab(paper_config(tmp_path, **changes))
    assert "rig.toml" in str(raised.value)
    assert words in str(raised.value)


def test_a_password_in_the_config_is_refused_and_not_repeated(tmp_path):
    with pytest.raises(InputError, match="password_env") as raised:
        Lab(paper_config(tmp_path, mqtt={"password": "hunter2"}))
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "cp1252")]
)
def test_a_config_from_notepad_reads_the_same(tmp_path, mark, encoding):
    path = paper_config(tmp_path, responses={"temperature": {"unit": "UNIT"}})
    path.write_bytes(mark + path.read_text().replace("UNIT", "°C").replace("\n", "\r\n").encode(encoding))
    assert Lab(path).config.responses["temperature"].unit == "°C"


def test_defaults_follow_the_contract(tmp_path):
    lab = Lab(paper_config(tmp_path, in_physical_units=True))
    assert [(f.center, f.scale, f.step) for f in lab.factors] == [
        pytest.approx(expected) for expected in [(1.15, 0.1, 0.001), (22, 3, 0.01), (300, 40, 0.1), (10, 2.5, 0.01)]
    ]
    assert lab.store_path == tmp_path / "paper.sqlite"


@pytest.mark.parametrize(
    ("cron", "day"),
    [
        ("0 7 * * 0", 7),
        ("0 7 * * 7", 7),
        ("0 7 * * 2-5", 2),
        ("0 7 * * SAT-SUN", 6),
        ("0 7 20 * wed", 3),
        ("0 7 * * */2", 2),
    ],
)
def test_weekdays_are_counted_as_in_cron(cron, day):
    monday = datetime(2026, 6, 1, 8)
    assert next_firing(cron, monday) == datetime(2026, 6, day, 7)


def test_the_shipped_json_schemas_are_current():
    shipped = {path.name: path.read_text() for path in (ROOT / "deploy/schemas").glob("*.json")}
    assert shipped == schemas(), "run `make schemas`"
