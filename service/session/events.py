"""What happens to the session, and the work that it hands off."""

from dataclasses import dataclass, field

from ...adapters.contract.alarms import Code
from ...adapters.contract.answers import PublishedAnswer
from ...adapters.contract.messages import Message, Request
from ...adapters.contract.published import Findings, Published, Result
from ...adapters.contract.records import MetaRecord, PlanRecord, ReadingRecord, Record, RunRecord
from ...engine.answer.answer import Answer
from ...engine.answer.validity import Circumstances
from ...engine.diagnosis.verdicts import Verdict
from .state import Day, Prospect, Take


@dataclass(frozen=True, slots=True)
class Now:
    """Dates come from the wall clock, which may jump. Time-outs run on the monotonic one."""

    wall: float
    monotonic: float


@dataclass(frozen=True)
class Started:
    """The daemon has started.

    `brakes` were pulled while the store could not take them. The news say what was edited since it last ran.
    """

    token: str
    brakes: tuple[str, ...] = ()
    config_news: tuple[str, ...] = ()
    initial_news: tuple[str, ...] = ()


@dataclass(frozen=True)
class Away:
    """The daemon was frozen or cut off for long enough to look offline."""


@dataclass(frozen=True)
class Present:
    """The daemon is online, and has obeyed each abort and pause that waited for it."""


@dataclass(frozen=True)
class Braked:
    """A stop went to the rig ahead of its command, because the loop was busy."""

    name: str


@dataclass(frozen=True)
class Rival:
    """Another daemon was heard under our rig's id."""


@dataclass(frozen=True)
class Stopping:
    pass


@dataclass(frozen=True)
class Tick:
    pass


@dataclass(frozen=True)
class Calendar:
    """Something may have become due by the wall clock. The session works out what."""


@dataclass(frozen=True)
class Connected:
    """The connection for `rig/#` is up. If the broker did not keep our session, it kept no sample either."""

    session_was_kept: bool


@dataclass(frozen=True, slots=True)
class FromRig:
    message: Message
    received: Now


@dataclass(frozen=True)
class Burst:
    """Messages on one topic of the rig that came at about one time. One step for all is much faster."""

    topic: str
    messages: tuple[Message, ...]
    received: Now


@dataclass(frozen=True)
class Overheard:
    """A status that must wait for the store. An abort has to reach its run all the same."""

    payload: bytes


@dataclass(frozen=True)
class LabNews:
    """How many amendments have now been looked at, and for each day with a doubtful lab value, what is wrong."""

    amendments_seen: int | None
    objections: tuple[str, ...] = ()


@dataclass(frozen=True)
class Assessed:
    """The finished runs with their values and results, and what the day's runs now say."""

    revision: int
    runs: tuple[RunRecord, ...]
    results: tuple[Result, ...]
    runs_done: int
    is_settled: bool
    findings: Findings
    lab: LabNews
    fresh: tuple[Answer, Circumstances] | None = None  # once the day is done
    circumstances: Circumstances | None = None  # of the job's `standing` answer
    confirming: tuple[Prospect, ...] = ()
    error: str | None = None
    models: MetaRecord | None = None  # if any had to be selected


@dataclass(frozen=True)
class Renewed:
    """A reading with its values, and the `fresh` answer if it counts and one stood. That may have `failed`."""

    revision: int
    reading: ReadingRecord
    fresh: tuple[Answer, Circumstances] | None = None
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    confirming: tuple[Prospect, ...] = ()
    failed: bool = False


@dataclass(frozen=True)
class Stored:
    """The record has changed, and these are now the circumstances of the standing answer."""

    circumstances: Circumstances


@dataclass(frozen=True)
class Planned:
    revision: int
    fixed: tuple[Prospect, ...] = ()
    runs: tuple[Prospect, ...] = ()
    record: PlanRecord | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None
    sheet: tuple[dict[str, float], ...] = ()


@dataclass(frozen=True)
class StoreFailed:
    """The store could not be written. `cause` is one or more sentences, with the remedy."""

    cause: str


@dataclass(frozen=True)
class StoreRecovered:
    pass


@dataclass(frozen=True)
class Trouble:
    """Something went wrong outside the session."""

    code: Code
    message: str
    pause: bool


OfTheDaemon = Started | Away | Present | Braked | Rival | Stopping | Tick | Calendar
OfTheRig = Connected | FromRig | Burst | Overheard
Failure = StoreFailed | StoreRecovered | Trouble
Event = OfTheDaemon | OfTheRig | Request | Stored | Assessed | Renewed | Planned | Failure


@dataclass(frozen=True)
class Assess:
    """Measure the `finished` runs, refit, and judge the `standing` answer again. It comes back as `Assessed`."""

    revision: int
    day: Day | None
    finished: tuple[RunRecord, ...]
    standing: PublishedAnswer | None
    amendments_seen: int | None


@dataclass(frozen=True)
class Renew:
    """Measure a reading, and renew the `standing` answer by it. It needs no refit, and comes back as `Renewed`."""

    revision: int
    take: Take
    standing: PublishedAnswer | None


@dataclass(frozen=True)
class MakePlan:
    """Plan the rest of the day around the `fixed` runs. The answer is `Planned`."""

    revision: int
    day: Day
    fixed: tuple[dict[str, float], ...]
    time: float


@dataclass(frozen=True)
class BackUp:
    day_opened_at: float


@dataclass(frozen=True)
class ExpireInBackups:
    before: float


@dataclass(frozen=True)
class Log:
    text: str
    is_warning: bool = False


Upkeep = BackUp | ExpireInBackups
Job = Assess | Renew | MakePlan | Upkeep
Effect = Record | Published | Job | Log
