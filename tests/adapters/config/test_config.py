import codecs
from datetime import datetime

import pytest

from spraydoe.adapters.config.json_schemas import schemas
from spraydoe.adapters.parsing.cron import next_firing
from spraydoe.adapters.rig.rig import Rig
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
        Rig(paper_config(tmp_path, **changes))
    assert "rig.toml" in str(raised.value)
    assert words in str(raised.value)


def test_a_password_in_the_config_is_refused_and_not_repeated(tmp_path):
    with pytest.raises(InputError, match="password_env") as raised:
        Rig(paper_config(tmp_path, mqtt={"password": "hunter2"}))
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "cp1252")]
)
def test_a_config_from_notepad_reads_the_same(tmp_path, mark, encoding):
    path = paper_config(tmp_path, responses={"temperature": {"unit": "UNIT"}})
    path.write_bytes(mark + path.read_text().replace("UNIT", "°C").replace("\n", "\r\n").encode(encoding))
    assert Rig(path).config.responses["temperature"].unit == "°C"


def test_defaults_follow_the_contract(tmp_path):
    rig = Rig(paper_config(tmp_path, in_physical_units=True))
    assert [(f.center, f.scale, f.step) for f in rig.default.factors] == [
        pytest.approx(expected) for expected in [(1.15, 0.1, 0.001), (22, 3, 0.01), (300, 40, 0.1), (10, 2.5, 0.01)]
    ]
    assert rig.store_path == tmp_path / "paper.sqlite"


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


@pytest.mark.parametrize(
    ("cron", "dates"),
    [
        ("0 7 */1 * sat", "06-06 06-13 06-20"),
        ("0 7 */2 * sat", "06-13 06-27 07-11"),
        ("0 7 20 * */1", "06-20 07-20 08-20"),
        ("0 7 1 jan-dec/3 *", "07-01 10-01 01-01"),
        ("0 7 * * mon#1", "07-06 08-03 09-07"),
        ("0 7 * * 5L", "06-26 07-31 08-28"),
        ("0 7 * * mon-fri/2", "06-03 06-05 06-08"),
        ("0 7 * * fri-mon/2", "06-05 06-07 06-12"),
        ("0 7 * * 06", "06-06 06-13 06-20"),
        ("0 7 last * *", "06-30 07-31 08-31"),
        ("0 7 2/10 * *", "06-02 06-12 06-22"),
    ],
)
def test_every_part_of_a_cron_line_counts(cron, dates):
    moment = datetime(2026, 6, 1, 7)  # a Monday
    firings = [moment := next_firing(cron, moment) for _ in range(3)]
    assert [f"{firing:%m-%d %H:%M}" for firing in firings] == [f"{date} 07:00" for date in dates.split()]


@pytest.mark.parametrize(
    ("cron", "words"),
    [
        ("0 7 * * 1/2", "mon-fri/2"),
        ("0 7 * * mon-fri#1", "bad day-of-week"),
        ("0 7 * * mon-", "bad day-of-week"),
        ("0 7 * jan#1 *", "bad month"),
        ("0 7 last/2 * *", "step that cannot be taken in last/2"),
        ("*/90 7 * * *", "step that cannot be taken in */90"),
        ("0 7 * * 1-5/0", "step that cannot be taken"),
        ("0 7 31 2 *", "bad day-of-month"),
        ("0 7 */31 * mon#2", "never fires"),
        ("0 0 7 * * *", "five fields"),
    ],
)
def test_a_cron_line_that_cannot_be_followed_in_full_is_refused(tmp_path, cron, words):
    with pytest.raises(InputError, match=r"schedule\.prepare_day") as raised:
        Rig(paper_config(tmp_path, schedule={"prepare_day": cron}))
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("line", "encoding", "words"),
    [
        ('id\u00a0= "a"', "utf-8", "line 2, column 3 has the character U+00A0 (no-break space). It only looks like"),
        ('\u00a0id = "a"', "cp1252", "line 2, column 1 has the character U+00A0"),
        ('id = "é"\u200b', "utf-16", "line 2, column 9 has the character U+200B (zero width space). It is invisible"),
        ('\ufeffid = "a"', "utf-8", "line 2, column 1 has the character U+FEFF"),
        ("id = “a”", "cp1252", "column 6 has the character U+201C (left double quotation mark). Type straight"),
        ('id = "a”', "utf-8", "line 2, column 8 has the character U+201D"),
        ('id = "a”\n', "utf-8", "line 2, column 8 has the character U+201D"),
        ("min = −2", "utf-8", "column 7 has the character U+2212 (minus sign). Type a plain hyphen"),
        ("max = 1\u202f000", "utf-8", "column 8 has the character U+202F"),
        ("x = tr\u00adue", "utf-8", "column 7 has the character U+00AD (soft hyphen)"),
        ("[factors.Düse]", "utf-8", "column 11 has the character U+00FC"),
        ("min = 1,5  # “größer”\u00a0", "utf-8", "write decimals with a point"),
    ],
)
def test_a_pasted_character_that_breaks_the_syntax_is_named_with_its_place(tmp_path, line, encoding, words):
    (tmp_path / "rig.toml").write_bytes(f"[rig]\r\n{line}".encode(encoding))
    with pytest.raises(InputError) as raised:
        Rig(tmp_path / "rig.toml")
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rig": {"mode": "auto\u00a0"}}, r"rig\.mode .*U\+00A0"),
        ({"rig": {"id": "booth\u20111"}}, r"rig\.id .*U\+2011"),
        ({"rig": {"timezone": "Europe/Berlin\u200b"}}, r"rig\.timezone .*U\+200B"),
        ({"design": {"runs\u200b": 4}}, r"not a known key.*U\+200B"),
        ({"design": {"constraints": ["K\u00a0<= 1"]}}, r"design\.constraints.*U\+00A0"),
        ({"responses": {"velocity": {"terms": ["K\u200b"]}}}, r"velocity\.terms.*U\+200B"),
        ({"schedule": {"prepare_day": "0 7 * * mon–fri"}}, r"prepare_day .*U\+2013"),
        ({"data": {"initial": "\u202ainitial_day.csv"}}, r"cannot be read.*U\+202A"),
    ],
)
def test_a_pasted_character_in_a_refused_value_is_named(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        _ = Rig(paper_config(tmp_path, **changes)).default.initial_file


def test_such_characters_stay_allowed_where_they_do_no_harm(tmp_path):
    label = "“Kerosene” –\u00a0hot"
    changes = {"factors": {"K": {"label": label}}, "responses": {"velocity": {"terms": ["L\u00a0*\u00a0K"]}}}
    assert Rig(paper_config(tmp_path, **changes)).config.factors["K"].label == label


def test_the_shipped_json_schemas_are_current():
    shipped = {path.name: path.read_text() for path in (ROOT / "deploy/schemas").glob("*.json")}
    assert shipped == schemas(), "run `make schemas`"
