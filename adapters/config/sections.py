"""The config's keys and their defaults."""

import re
from collections.abc import Collection, Iterable
from datetime import time
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from ...engine.design.criteria import Criterion
from ...engine.design.planning import MAX_RUNS
from ...engine.model.responses import MAX_RESPONSES, Family, Link
from ...engine.region.factors import MAX_FACTORS
from ..contract.records import DEFAULT_PROCESS, PRODUCTION, Mode
from ..parsing import cron
from ..parsing.text import odd_character_note
from .base import Account, File, Positive, Seconds, Section
from .plc import PlcSection

RESERVED = ("run_id", "seq", "time", "valid", "day", "excluded", "intercept")
MAX_PROCESSES = 50
MAX_CONDITIONS = 6

NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


def _clock_time(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return time.fromisoformat(value.zfill(5)).replace(tzinfo=None)
    except ValueError:
        raise ValueError('must be a time of day, such as "04:00"') from None


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('must be a time zone, such as "Europe/Berlin"') from None
    return name


def _range(valid: list[float]) -> list[float]:
    if valid[0] >= valid[1]:
        raise ValueError("must be [lowest, highest]")
    return valid


def _cron_line(expression: str) -> str:
    cron.parse(expression)
    return expression


class RigSection(Section):
    id: str = Field(pattern=r"^[A-Za-z0-9_-]{1,64}$", description="Letters, digits, - and _")
    mode: Mode = "approve"
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    resume_after_restart: bool = False
    manual: bool = Field(default=False, description="The console is the controller, and a person works the rig")
    sign_in_hours: Positive = 12.0


class Credentials(Account):
    ca_file: File | None = None


class MqttSection(Credentials):
    host: str = Field(default="127.0.0.1", pattern=r"^[\w.:%-]+$", description="A host name or an IP address")
    port: int = Field(default=1883, ge=1, le=65535)
    embedded: bool = True
    tls: bool = Field(default=False, description="Implied by ca_file or cert_file. Alone, it uses the system's CAs")
    operator: Credentials | None = None
    rig: Credentials | None = None

    @model_validator(mode="after")
    def _embedded_is_local(self) -> Self:
        if self.embedded and (self.host not in ("127.0.0.1", "localhost") or self.tls or self.ca_file):
            raise ValueError(
                "has embedded = true, but the embedded broker serves only 127.0.0.1 (loopback), without TLS. "
                "To use another broker, set embedded = false"
            )
        return self


class StorageSection(Section):
    path: File | None = None
    backups_kept: int = Field(default=14, ge=0)
    samples_kept_days: Positive | None = None


class SensorSection(Section):
    log: File | None = None


class DataSection(Section):
    initial: File | None = None


class FactorSection(Section):
    min: float
    max: float
    center: float | None = None
    scale: Positive | None = None
    resolution: Positive | None = None
    hard_to_change: bool = False
    label: str = ""
    unit: str = ""
    aliases: list[str] = []


class LimitsSection(Section):
    lower: float | None = None
    upper: float | None = None


class ResponseSection(LimitsSection):
    family: Family = "gamma"
    link: Link | None = None
    terms: list[str] | None = None
    day_effect: float = 0.0
    weight: NotNegative = 1.0
    valid: Annotated[Pair, AfterValidator(_range)] | None = None
    tolerance: Positive | None = None
    late: bool = False
    follows: list[str] = Field(default=[], description="The responses that it is modelled on. It is then late")
    label: str = ""
    unit: str = ""
    aliases: list[str] = []

    @model_validator(mode="before")
    @classmethod
    def _late_if_it_follows(cls, given: Any) -> Any:
        return given | {"late": True} if isinstance(given, dict) and given.get("follows") else given


class ConditionSection(Section):
    unit: str | None = Field(
        default=None, description="With a unit, even an empty one, it is a number. Else it is text"
    )
    levels: list[str] | None = Field(default=None, min_length=1, max_length=100)
    label: str = ""
    aliases: list[str] = []

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.unit is not None and self.levels:
            raise ValueError("has both a unit, which makes it a number, and levels, which make it text. Keep one")
        return self


class DesignSection(Section):
    runs: int = Field(default=4, ge=1, le=MAX_RUNS)
    criterion: Criterion = "d"
    alpha: Share = 0.5
    day_effect_spread: list[float] = Field(default=[1.0], min_length=1, max_length=25)
    max_radius: Positive | None = None
    constraints: list[str] = Field(default=[], max_length=50)
    candidates: File | None = None
    check_first: bool = False
    stop_early: bool = False
    confidence: float = Field(default=0.8, ge=0.5, lt=1)
    seed: int = Field(default=0, ge=0)


class RunSection(Section):
    settle_s: NotNegative = 0.0
    min_samples: int = Field(default=5, ge=1)
    frozen_s: NotNegative = 10.0
    silence_s: Seconds = 30.0
    resend_s: Seconds = 2.0
    accept_timeout_s: Seconds = 60.0
    run_timeout_s: Seconds = 900.0


class ScheduleSection(Section):
    day_ends_at: Annotated[time, BeforeValidator(_clock_time)] = time(4)
    prepare_day: Annotated[str, AfterValidator(_cron_line)] | None = None


class WatchSection(Section):
    valid_hours: Positive | None = None


class RecipeSection(Section):
    settings: dict[str, float] = {}
    targets: dict[str, float] = {}
    window: dict[str, Pair] = {}
    limits: dict[str, LimitsSection] = {}
    adjust: list[str] | None = None


class FaultsSection(Section):
    """Chances: per message for the first four, per sample for `spike`, and per run for the rest."""

    drop: Share = 0.0
    repeat: Share = 0.0
    late: Share = 0.0
    reorder: Share = 0.0
    spike: Share = 0.0
    frozen: Share = 0.0
    silent: Share = 0.0
    warm_up: Share = 0.0
    reject: Share = 0.0
    abort: Share = 0.0
    restart: Share = 0.0
    inexact: Share = 0.0


class SimulatorSection(Section):
    day_effects: dict[str, float] = {}
    gun: bool = Field(default=False, description="Play the made-up gun, and not this process's own models")
    seed: int = Field(default=0, ge=0)
    faults: FaultsSection = FaultsSection()


class Process(Section):
    """A powder with its hardware."""

    factors: dict[str, FactorSection] = Field(min_length=1, max_length=MAX_FACTORS)
    responses: dict[str, ResponseSection] = Field(min_length=1, max_length=MAX_RESPONSES)
    conditions: dict[str, ConditionSection] = Field(default={}, max_length=MAX_CONDITIONS)
    data: DataSection = DataSection()
    design: DesignSection = DesignSection()
    run: RunSection = RunSection()
    production: RecipeSection = RecipeSection()
    recipes: dict[str, RecipeSection] = {}
    simulator: SimulatorSection = SimulatorSection()

    @property
    def all_recipes(self) -> dict[str, RecipeSection]:
        return {PRODUCTION: self.production} | self.recipes

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for name in [*self.factors, *self.responses]:
            if name in RESERVED or not name.strip() or (name in self.factors and name in self.responses):
                raise ValueError(f"cannot use {name!r} as the name of a factor or response. Choose another")
        for name in self.conditions:
            if name in (*RESERVED, *self.factors, *self.responses) or not name.strip():
                raise ValueError(f"cannot use {name!r} as the name of a condition. Choose another")
        if all(response.late for response in self.responses.values()):
            raise ValueError("has late responses only. A run needs one that is measured at once")
        _require_names(self.recipes, "recipe", PRODUCTION)
        uses: list[tuple[str, Iterable[str], Collection[str]]] = [
            ("simulator.day_effects", self.simulator.day_effects, self.responses)
        ]
        for name, recipe in self.all_recipes.items():
            place = place_of_recipe(name)
            uses += [
                (f"{place}.settings", recipe.settings, self.factors),
                (f"{place}.window", recipe.window, self.factors),
                (f"{place}.adjust", recipe.adjust or (), self.factors),
                (f"{place}.targets", recipe.targets, self.responses),
                (f"{place}.limits", recipe.limits, self.responses),
            ]
        for place, used, known in uses:
            if unknown := [name for name in used if name not in known]:
                raise ValueError(f"has {unknown[0]!r} in {place}, which is none of {', '.join(known)}")
        return self

    @model_validator(mode="after")
    def _formulas_are_plain(self) -> Self:
        """Refuse an odd character in a constraint or term. The engine would too, but not name one that looks right."""
        formulas = [("design.constraints", text.strip()) for text in self.design.constraints]
        for name, response in self.responses.items():
            formulas += [(f"responses.{name}.terms", "".join(term.split())) for term in response.terms or ()]
        in_names = str.maketrans("", "", "".join(self.factors))
        for place, text in formulas:
            if note := odd_character_note(text.translate(in_names)):
                raise ValueError(f"cannot use {text[:60]!r} in {place}.{note.removesuffix('.')}")
        return self


_OVERLAY = {"type": "object", "propertyNames": {"enum": list(Process.model_fields)}}


class Config(Process):
    """The config of one rig. Paths in it are relative to the file. Its top level is the process `default`."""

    rig: RigSection
    mqtt: MqttSection = MqttSection()
    storage: StorageSection = StorageSection()
    schedule: ScheduleSection = ScheduleSection()
    sensor: SensorSection = SensorSection()
    watch: WatchSection | None = None
    plc: PlcSection | None = None
    processes: dict[str, Annotated[Process, WithJsonSchema(_OVERLAY)]] = Field(default={}, max_length=MAX_PROCESSES)

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, given: Any) -> Any:
        if not isinstance(processes := given.get("processes"), dict):
            return given
        _require_names(processes, "process", DEFAULT_PROCESS)
        inherited = {key: value for key, value in given.items() if key in Process.model_fields and key != "data"}
        return given | {"processes": {name: _merged(inherited, own) for name, own in processes.items()}}

    @model_validator(mode="after")
    def _has_one_controller(self) -> Self:
        if self.rig.manual and self.plc:
            raise ValueError("has both [plc] and rig.manual = true, and a rig can have only one controller. Remove one")
        return self

    def of(self, process: str) -> Self:
        """This config with `process` at its top level."""
        return self if process == DEFAULT_PROCESS else self.model_copy(update=dict(self.processes[process]))


def place_of_recipe(name: str) -> str:
    return name if name == PRODUCTION else f"recipes.{name}"


def _require_names(names: Iterable[str], kind: str, taken: str) -> None:
    for name in names:
        if name == taken:
            raise ValueError(
                f"cannot have another {kind} called {name!r}: the top level is that one. Choose another name"
            )
        if not re.fullmatch(r"\w([\w .%+-]{0,62}[\w%])?", name):
            raise ValueError(f"cannot call a {kind} {name[:70]!r}. Use up to 64 letters, digits, spaces and _ . % + -")


def _merged(inherited: Any, own: Any) -> Any:
    if not (isinstance(inherited, dict) and isinstance(own, dict)):
        return own
    return inherited | {key: _merged(inherited.get(key), value) for key, value in own.items()}
