"""`demo`: broker, daemon, rig and operator in one process, talking over real MQTT."""

import logging
import queue
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ....adapters import paper
from ....adapters.campaigns.baseline import Baseline
from ....adapters.campaigns.choosing import choose_day
from ....adapters.config import scaffold
from ....adapters.contract.published import Result, ServiceState
from ....adapters.mqtt.broker import LOOPBACK, free_port
from ....adapters.mqtt.client import Client
from ....adapters.mqtt.connection import BrokerError, Endpoint
from ....adapters.rig.rig import Rig
from ....adapters.simulation.lessons import LESSONS
from ....adapters.simulation.rig import SimulatedRig
from ....adapters.simulation.running import build_rig
from ....adapters.simulation.twin import training_rig
from ....adapters.tables.write import write_table
from ....engine.campaign import TODAY
from ....engine.design.planning import Policy
from ....engine.region.factors import Factors
from ..display import describe_values, print_findings
from ..output import print_json, print_table, say, span, wait_for_no_reader
from . import sandbox
from .signals import stop_on_signal


def run(simulated: bool, console: bool, criterion: str | None, as_json: bool) -> None:
    criterion = criterion or ("c" if console else "d" if simulated else "d1")
    Policy(criterion=criterion)  # pyright: ignore[reportArgumentType]
    stop = stop_on_signal()
    with TemporaryDirectory(prefix="spraydoe-demo-") as folder:
        text = _simulated_config(Path(folder), console) if simulated or console else _real_config(Path(folder))
        config = Path(folder, "demo.toml")
        config.write_text(re.sub(r"(?m)^criterion = .*", f'criterion = "{criterion}"', text), encoding="utf-8")
        rig = Rig(config)
        replay = [] if simulated or console else [Path(folder, "candidates.csv")]
        if console:
            is_at_terminal = sys.stdout.isatty()
            wait_for_no_reader()
            shifted = training_rig(rig, 1, lambda _: None, LESSONS[1:2])
            with _running(rig, shifted, stop):
                invitation = (
                    f"{_SIMULATED_DAY[0]} Approve each run there. A shift with a drift follows. Ctrl-C ends the demo."
                )
                sandbox.show_console(rig, free_port(), stop, invitation, is_at_terminal)
            return
        logging.getLogger("spraydoe").setLevel(logging.ERROR)  # the story is told from the topics
        tell = (lambda *_: None) if as_json else say
        tell(
            *(_REAL_DAY if replay else _SIMULATED_DAY),
            f"It chooses them by the criterion {criterion}, and plans again after each.",
            *_CRITERIA.get(criterion, ()),
            "A day effect is today's offset on the model's link scale, ± its standard error.",
            f"Broker, daemon and rig talk over MQTT on {LOOPBACK}:{rig.config.mqtt.port}.",
            "",
        )
        with _running(rig, build_rig(rig, replay, 10), stop) as (client, heard):
            state = _narrate(rig, client, heard, stop, tell)
        ending = _against_unused_runs(rig, replay[0], state) if replay else _against_truth(rig, state)
    if as_json:
        print_json({"state": state, "comparison": ending})
        return
    if state.correction:
        say(state.correction.text, "")
    if replay and _are_the_papers(rig, state):
        say("These are the very four runs that the paper's authors sprayed.", "")
    say("The shifts at the recipe (the center), with 95 % intervals:")
    print_findings(rig.default, state, state.correction)
    (_print_errors if replay else _print_truth)(ending)


_REAL_DAY = (
    "The real second day of Dette, Hoyden, Kuhnt and Schorning, in the paper's coded units (-2 to 2).",
    "The models come from the 30 runs of the initial day. To learn how today differs, spraydoe may make 4 of",
    "the 22 runs that were recorded. Each run's value is real; only the samples' scatter around it is made up.",
)
_SIMULATED_DAY = (
    "A simulated day. The physical levels are illustrative, and the day effects are hidden from the daemon.",
    "The models are the paper's. spraydoe searches the whole region for 4 runs.",
)
_CRITERIA = {
    "d": ("That is D-optimality: the runs that tell most of all coefficients and the day effect together.",),
    "d1": (
        "That is D-optimality for the day effect alone. It is the default here, because a morning needs just that,",
        "and it stays where the models hold. `--criterion d` goes to the corners, as the paper did.",
    ),
}


def _real_config(folder: Path) -> str:
    source = Baseline(Rig(paper.CONFIG).default)
    runs = [run.observation for path in paper.SECOND_DAY for run in source.reader().runs(path, TODAY)]
    write_table(
        folder / "candidates.csv",
        list(source.process.columns),
        ([*r.settings.values(), *r.responses.values()] for r in runs),
    )
    text = paper.CONFIG.read_text(encoding="utf-8")
    text = text.replace('"initial_day.csv"', scaffold.toml_value(str(source.process.config.data.initial)))
    text = text.replace("[mqtt]", f"[mqtt]\nport = {free_port()}")
    return text.replace("[design]", '[design]\ncandidates = "candidates.csv"')


def _simulated_config(folder: Path, for_console: bool) -> str:
    source, factors = Baseline(Rig(paper.CONFIG).default), Factors(scaffold.EXAMPLE_FACTORS)
    rows = [
        [*factors.settings(source.process.factors.coded([r.settings])[0]).values(), *r.responses.values()]
        for r in source.runs
    ]
    write_table(folder / "initial_day.csv", list(source.process.columns), rows)
    responses = [
        replace(each, unit=scaffold.EXAMPLE_UNITS[each.name], label=each.title.lower())
        for each in source.process.responses
    ]
    truth = {name: effect["estimate"] for name, effect in paper.expected()["day_effects"]["all"].items()}
    fits = source.campaign().fits
    scatters = {name: fit.scatter(float(fit.fitted.mean())) for name, fit in fits.items()}
    text = scaffold.render_config(
        "simulated-demo", free_port(), "initial_day.csv", list(factors), responses, 2.0, "", scatters, truth
    )
    if for_console:
        return text
    return re.sub(r"(?m)^(max_radius|stop_early|confidence) = .*\n", "", text).replace('"approve"', '"auto"', 1)


@contextmanager
def _running(
    rig: Rig, simulated: SimulatedRig, stop: threading.Event
) -> Iterator[tuple[Client, "queue.SimpleQueue[tuple[str, Any]]"]]:
    """The daemon and the rig, and an operator who has started a day."""
    heard: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    with (
        sandbox.running(rig, simulated, stop),
        Client(Endpoint.of(rig.config, "operator"), lambda *message: heard.put(message)) as client,
    ):
        if not client.wait_for(lambda: client.is_online, sandbox.PATIENCE_S):
            raise BrokerError("The demo's daemon did not come online.")
        client.command("start_day", {"day": TODAY})
        yield client, heard


def _narrate(
    rig: Rig,
    client: Client,
    heard: "queue.SimpleQueue[tuple[str, Any]]",
    stop: threading.Event,
    tell: Callable[..., None],
) -> ServiceState:
    announced: list[str] = []
    alarms: list[str] = []  # they come just before the result that raised them
    while not stop.is_set():
        if not client.wait_for(lambda: not heard.empty(), sandbox.PATIENCE_S):
            break
        topic, payload = heard.get()
        if topic == "service/setpoint" and payload["run_id"] not in announced:
            announced.append(payload["run_id"])
            tell(f"Run {len(announced)} ({payload['run_id']})")
            tell(f"  setpoint     {describe_values(rig.default, payload['settings'])}")
        elif topic == "service/result":
            result = Result.model_validate(payload)
            effects = ", ".join(
                f"{name} {e.estimate:+.3g} ± {e.standard_error:.2g}" for name, e in result.day_effects.items()
            )
            tell(
                f"  measured     {describe_values(rig.default, result.responses)} ({result.samples} samples)",
                f"  day effects  {effects}",
                *alarms,
                "",
            )
            alarms.clear()
        elif topic == "service/alarm":
            alarms.append(f"  alarm        {payload['message'].partition('. ')[0]}.")
        elif topic == "service/state" and payload["paused"]:
            if payload["phase"] != "done":
                raise BrokerError(f"The demo's day stopped: {payload['pause_reason']}")
            return ServiceState.model_validate(payload)
    raise BrokerError("The demo stopped before its day was done.")


def _are_the_papers(rig: Rig, state: ServiceState) -> bool:
    made = [run.settings for run in state.runs]
    return all(settings in made for settings in Baseline(rig.default).reader().settings(paper.SECOND_DAY[0]))


def _against_unused_runs(rig: Rig, recorded: Path, state: ServiceState) -> dict[str, Any]:
    used = [run.settings for run in state.runs]
    unused = [
        run.observation
        for run in Baseline(rig.default).reader().runs(recorded, TODAY)
        if run.observation.settings not in used
    ]
    before, after = Baseline(rig.default).campaign(), choose_day(rig, [], TODAY, "latest").campaign
    near = [run for run in unused if not before.extrapolates(run.settings)]
    return {
        name: {
            "runs": len(runs),
            "uncorrected": before.prediction_errors(runs),
            "refitted": after.prediction_errors(runs),
        }
        for name, runs in (("all", unused), ("within_initial_day", near))
    }


def _print_errors(errors: dict[str, Any]) -> None:
    everything, near = errors.values()
    say(
        f"Did it help? The RMSE of predictions for the {everything['runs']} recorded runs at settings not used,",
        f"and for the {near['runs']} of them that lie within the initial day's reach. Lower is better.",
    )
    rows = [
        [name, *(f"{part[kind][name]:.2f}" for part in (everything, near) for kind in ("uncorrected", "refitted"))]
        for name in everything["refitted"]
    ]
    print_table(["RMSE", "all: uncorrected", "refitted", "within reach: uncorrected", "refitted"], rows)


def _against_truth(rig: Rig, state: ServiceState) -> dict[str, Any]:
    truth = rig.config.simulator.day_effects
    return {
        name: {"truth": truth[name], "estimate": e.estimate, "interval": e.interval}
        for name, e in state.day_effects.items()
    }


def _print_truth(effects: dict[str, Any]) -> None:
    say("The estimates beside the hidden truth, on each link's scale:")
    rows = [[n, f"{e['truth']:+.3g}", f"{e['estimate']:+.3g}", span(e["interval"], "+.3g")] for n, e in effects.items()]
    print_table(["day effect", "hidden truth", "estimate", "95 % interval"], rows)
