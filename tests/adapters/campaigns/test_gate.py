"""Rows of files and logs pass the same gate as the rig's messages."""

import shutil

import pytest

from spraydoe.adapters.campaigns.baseline import Baseline
from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.store.database import Store
from spraydoe.adapters.transfer.exports import export_runs
from spraydoe.engine import InputError
from spraydoe.service.cli.arguments import numbers
from support.bench import samples_around
from support.labs import CENTER, gather, importer, paper_config, physical, write_csv
from support.oracle import CASES, EXPECTED, INITIAL, rows
from support.processes import run

AT = {"L": 1.25, "K": 25, "D": 260, "FDV": 7.5}


@pytest.fixture
def files(tmp_path):
    return shutil.copytree(CASES / "files", tmp_path / "files")


def imported(config, log, settings=AT):
    rig = Rig(config)
    with Store.for_writing(rig.store_path) as store:
        return importer(rig, store).log(log, settings, "d")[0].responses


def test_the_gate_follows_a_link_that_was_selected_and_the_lab_itself_does_not_change(tmp_path):
    """Only the log link fits these made-up values, and it takes no negative one, though their family would."""
    open_model = {"temperature": {"family": "gaussian", "link": None, "terms": ["K"]}}
    rig = Rig(paper_config(tmp_path, only=["temperature"], responses=open_model))
    made = [run | {"temperature": 3 ** run["K"] + 0.01 * (-1) ** i} for i, run in enumerate(INITIAL)]
    write_csv(tmp_path / "initial_day.csv", made)
    later = write_csv(tmp_path / "later.csv", [CENTER | {"temperature": -1}])
    assert len(Baseline(rig.default).reader().runs(later, "d")) == 1
    with pytest.raises(InputError, match=r"later.csv, row 2.*not possible for the log link"):
        gather(rig, [later], None, "latest")
    assert rig.default.responses[0].link is None


@pytest.mark.parametrize("name", ["24_hour", "12_hour", "dotted_date", "slashed_date", "excel_serial"])
def test_a_logs_warm_up_is_dropped_however_its_times_are_written(files, name):
    values = imported(files / "rig.toml", files / f"log_{name}.csv")
    assert values == pytest.approx({"temperature": 1527.1, "velocity": 778.3}, abs=0.05)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("Time [ms]", lambda s: 1000 * s),
        ("Time", lambda s: 5000 + 1000 * s),
        ("Time (min)", lambda s: s / 60),
        ("Time", lambda s: f"00:{s:02}.0"),
        ("Time", lambda s: f"01/02/26 {11 + (s > 9)}:{59 * (s < 10):02}:{(50 + s) % 60:02} {'AP'[s > 9]}M"),
        ("Zeit", lambda s: f"21. Dez. 2026 14:00:{s:02}:000"),
    ],
)
def test_so_it_is_with_other_units_and_spellings(files, header, time):
    lines = (files / "log_24_hour.csv").read_text().splitlines()[1:]
    body = "".join(f"{time(2 * n)},{line.partition(',')[2]}\n" for n, line in enumerate(lines))
    (files / "log.csv").write_text(f"{header},temperature,velocity\n{body}")
    assert imported(files / "rig.toml", files / "log.csv")["temperature"] == pytest.approx(1527.1, abs=0.05)


def test_a_log_without_times_says_that_it_could_not_be_settled(files, caplog):
    (files / "log.csv").write_text("Time,temperature\n" + "".join(f"soon,{1500 + n}\n" for n in range(9)))
    imported(files / "rig.toml", files / "log.csv")
    assert "settle_s could not be applied" in caplog.text


def test_a_coarse_log_gives_its_mean_and_a_spike_is_named(files):
    residue, log = files / "residue.csv", files / "log_coarse.csv"
    residue.write_text(residue.read_text().replace("5.55e-17", "0.7"))
    log.write_text(log.read_text() + "42\n")
    done = run("import", files / "residue.toml", log, "--settings", "K=22", "--day", "d")
    assert ("porosity = 4.24," in done.stdout, "Left out of 21 samples: 1 wild" in done.stderr) == (True, True)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"temperature": 15200}, "outside its valid range, 1000 to 2500"),
        ({"velocity": 3.4e38}, "nowhere near the initial day"),
        ({"K": -9999}, "far outside -2 to 2"),
        ({"excluded": "clogged"}, "neither yes nor no"),
    ],
)
def test_an_impossible_cell_is_refused_with_its_place(tmp_path, cells, words):
    rig = Rig(paper_config(tmp_path, responses={"temperature": {"valid": [1000, 2500]}}))
    good = CENTER | {"temperature": 1500, "velocity": 700, "excluded": 0}
    with pytest.raises(InputError, match=f'row 3, column "{next(iter(cells))}".*{words}'):
        gather(rig, [write_csv(tmp_path / "day.csv", [good, good | cells])], None, "latest")


def test_a_setting_on_the_command_line_with_two_readings_is_refused():
    assert numbers(["L=1,15,D=1.250"], "--settings") == {"L": 1.15, "D": 1.25}
    with pytest.raises(InputError, match=r"D is 1,250, which can mean 1\.25 or 1250"):
        numbers(["L=1,15,D=1,250"], "--settings")


@pytest.mark.parametrize(("in_physical_units", "low", "high"), [(True, 21, 22), (True, 27, 27.1), (False, 0.5, 0.6)])
def test_narrower_limits_leave_every_old_run_valid(tmp_path, in_physical_units, low, high):
    convert = physical if in_physical_units else dict
    later = write_csv(tmp_path / "day2.csv", [convert(run) for run in rows("day2_reference")])
    narrow = {"factors": {"K": {"min": low, "max": high}}, "only": ["velocity"]}
    fit = gather(Rig(paper_config(tmp_path, in_physical_units, **narrow)), [later], None, "latest").fits["velocity"]
    assert fit.effect("today") == pytest.approx(EXPECTED["day_effects"]["reference"]["velocity"]["estimate"], rel=1e-4)


def test_a_typing_error_in_the_initial_file_is_still_named(tmp_path, caplog):
    config = paper_config(tmp_path, True, responses={"temperature": {"valid": [1000, 2500]}})
    runs = [physical(run) for run in INITIAL]
    write_csv(tmp_path / "initial_day.csv", [runs[0] | {"K": 250}, *runs[1:]])
    with pytest.raises(InputError, match=r"row 2.*K = 250 is far outside"):
        Baseline(Rig(config).default).campaign()
    write_csv(tmp_path / "initial_day.csv", [runs[0] | {"temperature": 15200}, *runs[1:]])
    assert len(Rig(config).default.initial_file) == 30
    assert "temperature = 15200 is outside its valid range" in caplog.text


def test_an_export_with_an_impossible_run_is_read_back(make_bench, tmp_path):
    bench = make_bench()
    bench.ok("start_day")
    bench.spray()
    bench.status("spraying", settings={"K": -9999})
    bench.from_rig("samples", samples_around({"temperature": 1500}))
    bench.status("finished")
    export_runs(tmp_path / "runs.csv", bench.rig, bench.store)
    fresh = Rig(paper_config(tmp_path / "fresh", only=["temperature"]))
    with Store.for_writing(fresh.store_path) as store:
        assert [run.excluded for run in importer(fresh, store).runs([tmp_path / "runs.csv"], "d")] == [False, True]


def test_an_export_with_a_factor_called_time_is_read_back(files):
    run("init", files / "new", "--from", files / "time_factor.csv")
    rig = Rig(files / "new/spraydoe.toml")
    with Store.for_writing(rig.store_path) as store:
        importer(rig, store).runs([write_csv(files / "day.csv", [{"K": 22, "Time": 60, "thickness": 301.5}])], "d")
        export_runs(files / "runs.csv", rig, store)
    assert [row.observation.settings for row in Baseline(rig.default).reader().runs(files / "runs.csv", "d")] == [
        {"K": 22, "time_": 60}
    ]
