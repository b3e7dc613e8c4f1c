"""The docs' examples run, and the layout is as they describe it."""

import getpass
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
from typer.main import get_command

from spraydoe import adapters, engine
from spraydoe.adapters.config.sections import Config
from spraydoe.adapters.contract.alarms import Code
from spraydoe.adapters.contract.messages import COMMANDS
from spraydoe.service.cli.app import app
from spraydoe.simulators.gun import Gun
from support.labs import merged, write_config
from support.oracle import PAPER, ROOT
from support.processes import free_port, run


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def test_the_tutorial_leads_from_a_german_spreadsheet_to_a_report(tmp_path, start, connect):
    shutil.copy(ROOT / "docs/Ersttag.csv", tmp_path)
    ready = {"up": "Online at", "simulate": "connected"}
    ports = {"init": free_port(), "up": free_port()}
    for line in "".join(blocks("tutorial.md", "sh")).partition("spraydoe init booth-2")[0].splitlines():
        _, name, *arguments = shlex.split(line)
        arguments += ["--port", ports[name]] if name in ports else []
        if name in ready:
            start(name, *arguments, cwd=tmp_path).logged(ready[name])
        elif name == "train":  # test_console.py plays that part
            continue
        elif "run_id=RUN_ID" in arguments:
            peer = connect(ports["init"], "booth-1")
            for done in range(2):
                proposal = peer.wait("state", phase="awaiting_approval", runs_done=done)["run"]
                run(name, *arguments[:-1], f"run_id={proposal['run_id']}", cwd=tmp_path)
            peer.wait("state", phase="done")
        else:
            run(name, *arguments, cwd=tmp_path)

    config = tomllib.loads((tmp_path / "booth-1/spraydoe.toml").read_text(encoding="utf-8"))
    kerosene = config["factors"]["kerosin"]
    assert [kerosene[key] for key in ("min", "max", "center", "scale", "unit")] == [16, 28, 22, 3, "l/h"]
    assert (config["rig"]["mode"], config["design"]["max_radius"]) == ("approve", 2)
    terms = adapters.load_campaign(tmp_path / "booth-1/spraydoe.toml").fits["temperatur"].response.terms
    assert list(terms) == ["lambda", "kerosin", "spritzabstand", "kerosin^2"]
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (report.count(f"approved by {getpass.getuser()}"), "Düse gereinigt" in report) == (2, True)


def test_the_notebook_example_finds_the_cold_day(capsys):
    [example] = blocks("python.md", "python")
    exec(example, {})
    assert re.match(r"Temperature is 40\S* °C low today", capsys.readouterr().out)


def test_the_public_names_are_documented_and_load_campaign_gathers_the_data():
    for name in (*engine.__all__, *adapters.__all__):
        assert name in text_of("python.md")
    campaign = adapters.load_campaign(str(PAPER / "paper.toml"), [PAPER / "day2_reference.csv"])
    assert campaign.fits["temperature"].day_effect("today").estimate == pytest.approx(-14.94181, abs=1e-4)


def test_the_config_page_is_a_valid_config():
    [example], [plc] = blocks("config.md", "toml"), blocks("plc.md", "toml")
    assert set(Config.model_validate(tomllib.loads(example + plc)).model_fields_set) == set(Config.model_fields)


def test_every_command_and_alarm_is_documented():
    assert {code for code in Code if f"`{code}`" not in text_of("operating.md")} == set()
    assert {name for name in COMMANDS if f"`{name}`" not in text_of("topics.md")} == set()


def test_importing_the_session_loads_no_library_that_does_io():
    """import-linter reads import lines. It does not see what a parent package loads."""
    code = "import sys, spraydoe.service.session.dispatch; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pydantic" in loaded
    assert {"paho", "sqlite3", "openpyxl", "filelock"}.isdisjoint(loaded)


def test_every_link_leads_to_a_page_and_a_heading():
    def anchors(path):
        titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}

    broken = []
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_help_lists_every_command_once_and_the_first_steps_first():
    listed = re.findall(r"^  ([a-z]+)  ", run("--help").stdout, re.MULTILINE)
    assert listed[:3] == ["init", "train", "up"]
    assert sorted(listed) == sorted(set(get_command(app).commands) - {"broker"})


def test_the_tutorial_leads_from_a_few_lab_values_to_a_recipe(tmp_path):
    shutil.copy(ROOT / "docs/Coating.csv", tmp_path)
    init, *commands = (
        shlex.split(line, comments=True)[1:]
        for line in "".join(blocks("tutorial.md", "sh")).splitlines()
        if "booth-2" in line
    )
    run(*init, cwd=tmp_path)
    config = tomllib.loads((path := tmp_path / "booth-2/spraydoe.toml").read_text(encoding="utf-8"))
    assert {name: own.get("follows") for name, own in config["responses"].items() if own.get("late")} == {
        name: ["temperature", "velocity"] for name in ("porosity", "hardness", "decarburization", "efficiency")
    }
    specs, gun = map(tomllib.loads, blocks("tutorial.md", "toml"))
    write_config(path, merged(merged(config, specs), gun))
    said = [run(*command, cwd=tmp_path).stdout for command in commands if command[0] == "recipe"]
    assert Gun().meets_the_specs(tomllib.loads(re.search(r"\[production\]\n.*", said[0])[0])["production"]["settings"])
    assert (tmp_path / "recipe.html").exists() and "Send these 4 runs" in said[-1]
