"""The life of a run and of a day. No other change of either is possible."""

from enum import StrEnum, auto


class RunStatus(StrEnum):
    PROPOSED = auto()
    COMMANDED = auto()
    EXPIRED = auto()
    ACCEPTED = auto()
    SPRAYING = auto()
    FINISHED = auto()
    REJECTED = auto()
    ABORTED = auto()


IN_PROGRESS = (RunStatus.ACCEPTED, RunStatus.SPRAYING)
FINAL = (RunStatus.FINISHED, RunStatus.REJECTED, RunStatus.ABORTED)
WITH_THE_RIG = (RunStatus.COMMANDED, RunStatus.EXPIRED, *IN_PROGRESS)

# A later report of the rig implies the earlier ones. Any report that is not listed is an echo of an old one.
RUN_LIFE: dict[RunStatus, tuple[RunStatus, ...]] = {
    RunStatus.PROPOSED: (RunStatus.COMMANDED, RunStatus.FINISHED),  # finished at once if it is recorded by hand
    RunStatus.COMMANDED: (RunStatus.EXPIRED, *IN_PROGRESS, *FINAL),
    RunStatus.EXPIRED: (*IN_PROGRESS, *FINAL),  # the rig may have accepted it unheard
    RunStatus.ACCEPTED: (RunStatus.SPRAYING, *FINAL),
    RunStatus.SPRAYING: FINAL,
} | dict.fromkeys(FINAL, ())


class Stage(StrEnum):
    """A day is paused, or not, at any stage."""

    CLOSED = auto()
    OPEN = auto()
    DONE = auto()
    ENDING = auto()


DAY_LIFE: dict[Stage, tuple[Stage, ...]] = {
    Stage.CLOSED: (Stage.OPEN, Stage.DONE),  # start_day, or the schedule; a new check of a day that is watched
    Stage.OPEN: (Stage.DONE, Stage.ENDING),  # its budget is spent or it stops early; end_day or day_ends_at
    Stage.DONE: (Stage.OPEN, Stage.ENDING, Stage.CLOSED),  # it has a run to make again; as above; the next day opens
    Stage.ENDING: (Stage.CLOSED,),  # no run is in progress any more
}
