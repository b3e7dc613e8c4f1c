"""A shop's year through the real daemon. The rig is played here, from the paper's models with made-up scatter."""

import csv
from collections import Counter

import numpy as np
import pytest

from support.labs import paper_config, write_csv
from support.oracle import FACTORS, INITIAL, glm, mean
from support.processes import free_port, run, run_json

TEMPERATURE = {"link": "identity", "terms": ["L", "K", "D", "K^2"]}
POROSITY = {"link": "log", "terms": ["K"]}


class Shop:
    """Keeps its own book of the runs, in the form that the oracle takes."""

    def __init__(self, peer):
        self.peer, self.book, self.rng = peer, {}, np.random.default_rng(1)

    def ok(self, command, **fields):
        reply = self.peer.command(command, **fields)
        assert reply["ok"], reply

    def day(self, name, offset, runs=3, simulated=False, **fields):
        peer, mark = self.peer, self.peer.mark()
        self.ok("start_day", day=name, by="anna", **fields, **{} if fields.get("initial") else {"runs": runs})
        for done in range(runs):
            proposal = peer.wait("state", mark, day=name, phase="awaiting_approval", runs_done=done)["run"]
            self.ok("approve", run_id=proposal["run_id"], by="ben")
            setpoint = peer.wait("setpoint", mark, run_id=proposal["run_id"])
            value = {"temperature": round(mean("temperature", setpoint["settings"], offset) + self.rng.normal(0, 8), 1)}
            status = {"run_id": setpoint["run_id"], "state": "finished", "readings": value, "simulated": simulated}
            peer.publish("rig/status", status)
            result = peer.wait("result", mark, run_id=setpoint["run_id"])
            assert (result["counted"], result["simulated"], result["warnings"]) == (True, simulated, [])
            assert setpoint["process"] == result["process"] == fields["process"]
            day = None if fields.get("initial") else name
            self.book[setpoint["run_id"]] = setpoint["settings"] | value | {"day": day, "of": name}
        return peer.wait("state", mark, day=name, phase="done")

    def runs(self, *days):
        return [seen for day in days for seen in self.book.values() if seen["of"] == day]

    def ids(self, day):
        return [run_id for run_id, seen in self.book.items() if seen["of"] == day]


def assert_fit(config, runs, *flags, response="temperature", model=TEMPERATURE):
    ours, theirs = run_json("fit", config, *flags)["responses"][response], glm(runs, response, model)
    assert ours["runs"] == theirs.nobs
    assert list(ours["coefficients"].values()) == pytest.approx(theirs.params[: 1 + len(model["terms"])], rel=1e-6)


def assert_effect(state, runs):
    expected = glm(runs, "temperature", TEMPERATURE)
    effect = state["day_effects"]["temperature"]
    assert (effect["estimate"], effect["standard_error"]) == pytest.approx(
        (expected.params[-1], expected.bse[-1]), 1e-5
    )


def test_a_shops_year(tmp_path, start, connect):
    def write_config(**changes):
        return paper_config(
            tmp_path,
            only=["temperature"],
            mqtt={"port": port},
            rig={"mode": "approve"},
            responses={"porosity": POROSITY | {"late": True}},
            design={"max_radius": 2, "criterion": "d1"},
            recipes={"thin": {"settings": {"K": -1}, "targets": {"temperature": 1490}, "window": {"K": [-1.2, -0.5]}}},
            processes={
                "crc": {"data": {"initial": "crc.csv"}, "factors": {"K": {"max": 1.5, "center": 0, "scale": 1}}}
            },
            **changes,
        )

    port = free_port()
    crc = [seen | {"temperature": seen["temperature"] + 200} for seen in INITIAL]
    write_csv(tmp_path / "crc.csv", crc)
    config = write_config(data={"initial": None})
    daemon = start("serve", config)
    daemon.logged("start_day with initial=true and process=default")
    shop = Shop(peer := connect(port))
    peer.wait("online", online=True)

    # January: an initial day from nothing, whose porosities come a week later.
    assert "Name the process: default, crc" in peer.command("start_day")["error"]
    assert "no initial day yet" in peer.command("start_day", process="default")["error"]
    state = shop.day("jan", 0, 30, process="default", initial=True)
    assert state["advice"][0].startswith("Model of temperature")
    made = Counter(tuple(seen[name] for name in FACTORS) for seen in shop.runs("jan"))
    assert made == Counter(tuple(seen[name] for name in FACTORS) for seen in INITIAL)
    for run_id in shop.ids("jan"):
        shop.book[run_id]["porosity"] = value = 1.2 * np.exp(-0.1 * shop.book[run_id]["K"] + shop.rng.normal(0, 0.05))
        shop.ok("amend_run", run_id=run_id, responses={"porosity": value})

    # Spring: two powders, and a morning that serves two recipes.
    february = shop.day("feb", -40, process="default")
    assert_effect(february, shop.runs("jan", "feb"))
    assert_effect(shop.day("mar", 230, process="crc"), crc + shop.runs("mar"))
    assert max(seen["K"] for seen in shop.runs("mar")) <= 1.5
    shop.day("apr", -60, process="default")
    mark = peer.mark()
    shop.ok("set", recipe="thin")
    thin = peer.wait("state", mark, recipe="thin", phase="done")
    assert (thin["verdicts"]["temperature"]["target"], thin["correction"]["settings"]["K"]) == (1490, -0.5)
    assert any("The window holds Kerosene at -0.5" in line for line in thin["correction"]["advice"])

    # May: training, which no real day sees. A typing error of February is mended, and its porosity comes.
    training = shop.day("may", 90, process="default", simulated=True)
    assert_effect(training, shop.runs("jan", "feb", "apr", "may"))
    typo, typed = shop.ids("feb")[0], shop.runs("feb")[0]["temperature"]
    shop.book[typo] |= {"temperature": typed - 45, "porosity": 1.4}
    shop.ok(
        "amend_run", run_id=typo, responses={"temperature": typed - 45, "porosity": 1.4}, by="cem", reason="misread"
    )
    june = shop.day("jun", -20, process="default")
    real = shop.runs("jan", "feb", "apr", "jun")
    assert_effect(june, real)
    assert [past["day"] for past in june["history"]["temperature"]] == ["feb", "apr", "jun"]
    assert_fit(config, real, "--process", "default")
    assert_fit(config, real, "--process", "default", response="porosity", model=POROSITY)
    assert_fit(config, crc + shop.runs("mar"), "--process", "crc")

    # September: a new barrel, with an initial file of its own.
    shop.ok("note", text="new barrel", maintenance=True)
    shop.ok("end_day")
    daemon.popen.terminate()
    assert daemon.wait() == 0
    barrel = [seen | {"temperature": seen["temperature"] + 70} for seen in INITIAL]
    write_csv(tmp_path / "barrel.csv", barrel)
    write_config(data={"initial": "barrel.csv"})
    assert "barrel.csv is a new initial day" in run("check", config).stdout
    start("serve", config).logged("barrel.csv is a new initial day")
    shop.peer = connect(port)
    shop.peer.wait("online", online=True)
    october = shop.day("oct", 70, process="default", recipe="thin")
    assert_effect(october, barrel + shop.runs("oct"))
    assert october["verdicts"]["temperature"]["target"] == 1490
    assert_fit(config, barrel + shop.runs("oct"))
    assert_fit(config, real, "--day", "feb")

    # December: the auditor.
    answer = run_json("correct", config, "--day", "feb")
    assert answer["concluded"]["settings"] == february["correction"]["settings"] != answer["settings"]
    assert answer["concluded"]["verdicts"] == february["verdicts"]
    run("report", config, "--day", "feb", "--out", tmp_path / "feb.html")
    report = (tmp_path / "feb.html").read_text(encoding="utf-8")
    for words in (february["verdicts"]["temperature"]["text"], "amended since", "By cem: misread", "approved by ben"):
        assert words in report
    entries = run_json("audit", config)["entries"]
    assert [entry["time"] for entry in entries] == sorted(entry["time"] for entry in entries)
    concluded = [(entry["day"], entry["recipe"]) for entry in entries if entry["kind"] == "conclusion"]
    assert concluded[:4] == [("feb", "production"), ("mar", "production"), ("apr", "production"), ("apr", "thin")]
    assert [(e["process"], e["number"]) for e in entries if e["kind"] == "initial_day"] == [
        ("crc", 1), ("default", 1), ("default", 2)
    ]  # fmt: skip
    assert [(e["key"], e["new"]) for e in entries if e["kind"] == "config" and "key" in e] == [
        ("data.initial", "barrel.csv")
    ]  # fmt: skip
    story = run_json("audit", config, "--run", typo)["entries"]
    assert [(e["kind"], e["by"]) for e in story if e["kind"] != "alarm"] == [
        ("command", "ben"), ("run", None), ("command", "cem"), ("amendment", "cem")
    ]  # fmt: skip
    assert (story[-1]["old"], story[-1]["reason"]) == ({"temperature": typed, "porosity": None}, "misread")
    run("export", config, "--out", tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open(encoding="utf-8") as file:
        labels = {row["day"]: (row["process"], row["simulated"]) for row in csv.DictReader(file) if row["run_id"]}
    assert (labels["mar"], labels["may"], labels["jun"]) == (("crc", "0"), ("default", "1"), ("default", "0"))
