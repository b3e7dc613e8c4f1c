"""Practice is not data: one simulated run makes its whole day a simulated one."""

from dataclasses import replace

from ...adapters.contract.messages import Status
from ...adapters.contract.records import RunRecord
from ...adapters.contract.transitions import RunStatus
from .moves import Step


def notice(step: Step, run: RunRecord, status: Status) -> None:
    """The rig has something new to say of this run. If it rejects the run, nothing was sprayed."""
    day = step.history.day(run.day)
    if day is None or status.state == RunStatus.REJECTED:
        return
    if status.simulated and not day.simulated:
        step.emit(replace(day, simulated=True))
        if step.day_name == day.name:
            step.update_day(simulated=True)
        step.log(f"Run {run.run_id} is simulated, and so is the day {day.name}.")
        if any(other.is_fitted for other in step.history.runs(day.name)):
            message = f"Run {run.run_id} is simulated. The real runs of the day {day.name} are now in no real fit."
            step.alarm("simulated_run", f"{message} Never run the simulator beside a rig.", run.run_id)
    elif day.simulated and not status.simulated and run.status == RunStatus.COMMANDED:
        message = f"Run {run.run_id} is real, but the day {day.name} is simulated, and is in no real fit. End the day."
        is_made_up = any(each.number == day.initial and each.simulated for each in step.history.initials(day.process))
        (step.halt if is_made_up else step.alarm)("simulated_run", message, run.run_id)
