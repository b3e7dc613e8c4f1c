"""The messages that the daemon takes in: from the rig, read leniently, and from operators, read strictly."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema, model_validator
from pydantic.alias_generators import to_snake

from ...engine.design.criteria import Criterion
from ...engine.design.planning import MAX_RUNS
from ...engine.errors import InputError
from ...engine.model.gate import Gate
from ..parsing.columns import Column
from ..parsing.fields import FieldNames
from ..parsing.numbers import flag, is_blank, number, typed_number
from ..parsing.payloads import parse_json
from ..parsing.times import clock_reading
from ..parsing.validation import explain, first_fault
from .records import Mode
from .transitions import FINAL

COMMAND_LIFE_S = 10.0  # nothing can start the gun later than this after a person asked for it
MAX_TEXT = 2000
TIME = Column("time", others=("timestamp", "Zeit", "Uhrzeit"))
VALID = Column("valid", others=("gültig",))
SAMPLE_COLUMNS = (Column("run_id"), Column("seq"), TIME, VALID)


@dataclass(frozen=True, slots=True)
class Message:
    """`topic` is without the rig's prefix. `receipt` is what its connection needs to acknowledge it."""

    topic: str
    payload: bytes
    retained: bool = False
    receipt: tuple[int, int, int] = (0, 0, 0)


def _name(value: Any) -> Any:
    """A gateway or a script may send an id as a number."""
    return str(value) if type(value) is int else value


def _sequence_number(value: Any) -> int | None:
    whole = value if type(value) is int else number(value)
    return int(whole) if whole is not None and abs(whole) < 2**63 and whole == int(whole) else None


def _required_number(value: Any) -> float:
    if (result := typed_number(value)) is None:
        raise ValueError(f"must be a number, not {str(value)[:40]!r}")
    return result


def _number_or_nothing(value: Any) -> float | None:
    return None if is_blank(value) else _required_number(value)


def _any_text(value: Any) -> str | None:
    return None if value is None else str(value)[:MAX_TEXT]


def _label(value: Any) -> Any:
    """A scanner may add control characters."""
    value = _name(value)
    return " ".join("".join(c if c.isprintable() else " " for c in value).split()) if isinstance(value, str) else value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Id = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_name)]
Number = Annotated[float, BeforeValidator(_required_number)]
Runs = Annotated[int, Field(ge=1, le=MAX_RUNS), BeforeValidator(_required_number)]
Text = Annotated[str, Field(max_length=MAX_TEXT), BeforeValidator(_name)]
Label = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_label)]
Time = Annotated[
    Any,
    WithJsonSchema({"type": ["string", "number", "null"]}),
    Field(description="RFC 3339, or epoch seconds or milliseconds. Without a zone, the rig's is meant"),
]
_DAY_NAME = Field(pattern=r"^\S([^\x00-\x1f]{0,62}\S)?$", description="Use 1 to 64 characters")
_Mark = Annotated[bool | None, BeforeValidator(lambda v: flag(v, blank=False) or None)]
RigState = Literal["accepted", "spraying", "finished", "rejected", "aborted"]


class Sample(BaseModel):
    """One message of the sensor. Each response is a further field, under its name or an alias."""

    model_config = ConfigDict(extra="allow")

    run_id: str | None = None
    seq: int | None = None
    time: Time = None
    valid: bool = True
    settings: dict[str, float] | None = Field(
        default=None, description="Outside a run: those in force, if they are known"
    )


class Status(BaseModel):
    """What the controller reports. `readings` may come with `finished`, in place of samples.

    With `manual`, a person works the rig, and may read the values off a display. `by` names that person.
    """

    run_id: Id
    state: Annotated[RigState, BeforeValidator(_word)]
    settings: Annotated[dict[str, Any] | None, BeforeValidator(lambda v: v if isinstance(v, dict) else None)] = None
    readings: Annotated[dict[str, Any] | None, BeforeValidator(lambda v: v if isinstance(v, dict) else None)] = None
    reason: Annotated[str | None, BeforeValidator(_any_text)] = None
    simulated: _Mark = None
    manual: _Mark = None
    by: Annotated[str | None, BeforeValidator(_any_text)] = None

    @property
    def is_final(self) -> bool:
        return self.state in FINAL


_STATUS_FIELDS = FieldNames([Column(name) for name in Status.model_fields])


class Command(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    id: Id | None = None
    expires_at: Time = None
    by: Text | None = None
    reason: Text | None = None


class StartDay(Command):
    day: Annotated[str, _DAY_NAME, BeforeValidator(_name)] | None = None
    runs: Runs | None = None
    criterion: Criterion | None = None
    process: Id | None = None
    recipe: Id | None = None
    initial: bool = False
    conditions: dict[str, Any] = {}


class EndDay(Command):
    pass


class Approve(Command):
    run_id: Id


class Override(Command):
    settings: dict[str, Number] = Field(min_length=1)
    run_id: Id | None = None


class Skip(Command):
    run_id: Id | None = None


class Brake(Command):
    """It only ever makes things safer, so it is obeyed whatever else is wrong with the message or the daemon."""

    model_config = ConfigDict(extra="ignore", frozen=True)


class Pause(Brake):
    pass


class Resume(Command):
    pass


class Abort(Brake):
    pass


class ExcludeRun(Command):
    run_id: Id


class IncludeRun(Command):
    run_id: Id


class AmendRun(Command):
    """A response that is null loses its value."""

    run_id: Id
    settings: dict[str, Number] = {}
    responses: dict[str, Annotated[float | None, BeforeValidator(_number_or_nothing)]] = {}

    @model_validator(mode="after")
    def _amends_something(self) -> Self:
        if not (self.settings or self.responses):
            raise ValueError("needs at least one value in settings or responses")
        return self


class RepeatRun(Command):
    run_id: Id


class Set(Command):
    mode: Mode | None = None
    runs: Runs | None = None
    criterion: Criterion | None = None
    alpha: Annotated[Number, Field(ge=0, le=1)] | None = None
    recipe: Id | None = None
    conditions: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if all(
            value is None for value in (self.mode, self.runs, self.criterion, self.alpha, self.recipe, self.conditions)
        ):
            raise ValueError("needs at least one of mode, runs, criterion, alpha, recipe and conditions")
        return self


class RecordRun(Command):
    settings: dict[str, Number]
    responses: dict[str, Annotated[float | None, BeforeValidator(typed_number)]]


class RecordReading(Command):
    responses: dict[str, Annotated[float | None, BeforeValidator(typed_number)]]
    settings: dict[str, Number] = {}


class DialIn(Command):
    """Without `settings`, the advised ones are now in force."""

    settings: dict[str, Number] = {}


class StartPart(Command):
    part: Label
    order: Label | None = None
    settings: dict[str, Number] = {}


class EndPart(Command):
    part: Label | None = None


class RecordLab(Command):
    part: Label
    responses: dict[str, Number] = Field(min_length=1)


class Confirm(Command):
    pass


class Note(Command):
    text: Annotated[Text, Field(min_length=1)]
    maintenance: bool = False


class Acknowledge(Command):
    """Without `code`, every kind of alarm. With `until`, none that was raised after that time."""

    code: Id | None = None
    until: Time = None


_OF_THE_DAY = (StartDay, EndDay, Approve, Override, Skip, Pause, Resume, Abort)
_OF_THE_SHIFT = (RecordReading, DialIn, StartPart, EndPart, RecordLab)
_OTHERS = (ExcludeRun, IncludeRun, AmendRun, RepeatRun, Set, RecordRun, Confirm, Note, Acknowledge)
COMMANDS: dict[str, type[Command]] = {
    to_snake(kind.__name__): kind for kind in (*_OF_THE_DAY, *_OF_THE_SHIFT, *_OTHERS)
}
BRAKES = tuple(name for name, command in COMMANDS.items() if issubclass(command, Brake))


@dataclass(frozen=True)
class Request:
    """An operator's message. It holds a `command`, or else the `error` to reply with.

    `fault` is the field that the error is about, and what a person is told of it. `waited_s` is how long the message
    may have lain unread, as while the daemon was frozen.
    """

    name: str
    id: str | None
    text: str
    command: Command | None = None
    error: str | None = None
    by: str | None = None
    reason: str | None = None
    fault: tuple[str, str] | None = None
    waited_s: float = 0.0

    @property
    def is_brake(self) -> bool:
        return isinstance(self.command, Brake)


def brake_called(name: str) -> str | None:
    """A stop is known in any case, and with a stray space or slash."""
    return brake if (brake := name.strip(" /").lower()) in BRAKES else None


def read_request(name: str, payload: bytes) -> Request:
    """Who sent it, and why, is kept even if it is refused."""
    name, text, said = name[:60], payload[: 4 * MAX_TEXT].decode("utf-8", "replace"), {}
    with suppress(InputError):
        said = _object(parse_json(payload))
    identifier = given[:200] or None if isinstance(given := _name(said.get("id")), str) else None
    request = Request(name, identifier, text, by=_any_text(said.get("by")), reason=_any_text(said.get("reason")))
    if brake := brake_called(name):
        return replace(request, name=brake, command=COMMANDS[brake]())
    try:
        fields = _object(parse_json(payload))
        if name not in COMMANDS:
            raise InputError(f"{name!r} is not a command. The commands are {', '.join(COMMANDS)}")
        return replace(request, command=COMMANDS[name].model_validate(fields))
    except InputError as error:
        return replace(request, error=f"Refused: {error}.")
    except ValidationError as error:
        return replace(request, error=" ".join(explain(error, COMMANDS[name], name)), fault=first_fault(error))


def read_status(payload: bytes) -> Status:
    try:
        return Status.model_validate(_STATUS_FIELDS.pick(_object(parse_json(payload))))
    except ValidationError as error:
        raise InputError(" ".join(explain(error, Status, "it")).rstrip(".")) from None


def _object(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError("the payload is not a JSON object such as {}")
    return value


@dataclass(frozen=True, slots=True)
class ReadSample:
    """A sample once it is understood. `time` is seconds on the sensor's clock."""

    run_id: str | None
    seq: int | None
    time: float | None
    valid: bool
    values: dict[str, float]
    settings: Any = None  # as it came


def read_samples(items: Any, names: FieldNames, zone: tzinfo) -> tuple[list[ReadSample], str | None]:
    """The readable samples of a parsed payload, and what is wrong with the rest.

    `names` knows the responses and then `SAMPLE_COLUMNS`. A flag that cannot be read makes a sample invalid.
    """
    samples: list[ReadSample] = []
    problem = None
    for item in items if isinstance(items, list) else [items]:
        fields = names.pick(item) if isinstance(item, dict) else None
        if fields is None or not isinstance(run_id := _name(fields.pop("run_id", None)), str | None):
            problem = "a sample is not a JSON object, or its run_id is not text"
            continue
        seq, time = _sequence_number(fields.pop("seq", None)), fields.pop("time", None)
        valid = bool(flag(fields.pop("valid", True), blank=True))
        values = {name: value for name, raw in fields.items() if (value := number(raw)) is not None}
        time = None if time is None else clock_reading(time, zone)
        samples.append(ReadSample(run_id or None, seq, time, valid, values, item.get("settings")))
    return samples, problem


def read_typed(fields: Mapping[str, Any], names: FieldNames, gate: Gate) -> tuple[dict[str, float], list[InputError]]:
    """The values that a person read off the sensor and that pass the gate, and why each of the others does not."""
    values: dict[str, float] = {}
    refusals: list[InputError] = []
    for name, typed in names.pick(fields).items():
        try:
            value = typed_number(typed)
        except InputError as error:
            refusals.append(InputError(f"{name} {error}.", plain=f"{gate.title(name)} {error}."))
            continue
        if value is not None:
            try:
                gate.require_possible(name, value)
                values[name] = value
            except InputError as error:
                refusals.append(error)
    return values, refusals
