"""Every alarm, with what to do about it."""

from enum import StrEnum
from typing import Self


class Code(StrEnum):
    """An alarm's code. One that `needs_a_person` stays until it is acknowledged; the others only inform."""

    action: str
    needs_a_person: bool

    def __new__(cls, code: str, action: str = "", needs_a_person: bool = True) -> Self:
        member = str.__new__(cls, code)
        member._value_, member.action, member.needs_a_person = code, action, needs_a_person
        return member

    SETPOINT_EXPIRED = ("setpoint_expired", "Check that the controller is on and connected, then resume.")
    SETPOINT_REJECTED = ("setpoint_rejected", "Remove the cause that the controller gives, then resume.")
    SETPOINT_REFUSED = ("setpoint_refused", "Look at the run that is proposed in its place, then go on.")
    UNKNOWN_RUN = ("unknown_run", "Look at the gun. Let that run end, or press Abort.")
    SECOND_DAEMON = ("second_daemon", "Have one of the two daemons stopped, wait half a minute, then resume.")
    LATE_ACCEPTANCE = ("late_acceptance", "Look at the gun, and have the controller's clock checked.")
    RUN_FAILED = ("run_failed", "Check the rig and the sensor, then resume.")
    RUN_DOUBTFUL = ("run_doubtful", "Check the sensor before the next run.")
    IMPOSSIBLE_RUN = ("impossible_run", "Have an engineer amend that run, or leave it excluded.")
    CONFIG_CHANGED = ("config_changed", "Ask whoever edited the config whether this was meant.")
    INITIAL_DAY = ("initial_day", "Have an engineer look at the initial day before you trust an answer.")
    ANSWER_ENDED = ("answer_ended", "Do not spray on that answer. If the page shows no new one, start a new day.")
    CLEARANCE_LOST = (
        "clearance_lost",
        "Do as the answer says before you spray on. Set aside the parts that are named.",
    )
    PART_UNCLEARED = ("part_uncleared", "Set that part aside, and tell quality.")
    MAINTENANCE = ("maintenance", "End the day, and start another.")
    SIMULATED_RUN = ("simulated_run", "Stop the simulator, and end the day.")
    RUN_TIMEOUT = ("run_timeout", "Make sure that the gun is off, and check the controller. Then resume.")
    CANCEL_UNANSWERED = ("cancel_unanswered", "Make sure by hand that the gun is off.")
    SENSOR_SILENT = ("sensor_silent", "Look at the gun. Check that the controller and the sensor are on and connected.")
    SENSOR_FROZEN = ("sensor_frozen", "Restart the sensor or its program.")
    SETTINGS_DIFFER = (
        "settings_differ",
        "Compare the rig's display with the run. If the report is wrong, have the run amended.",
    )
    OUTLIER = ("outlier", "Repeat that run to see whether it was wrong. If so, the answer is made without it.")
    LAB_VALUE = ("lab_value", "Have an engineer check the value, and the parts that it may concern.")
    MISFIT = ("misfit", "Make the next run with care, and check the nozzle, the powder and the sensor.")
    FIT_FAILED = ("fit_failed", "Have an engineer exclude or amend the wrong run, then resume.")
    PLAN_FAILED = ("plan_failed", "Have an engineer check the limits in the config, or override the next run.")
    STORE_FAILED = ("store_failed", "Free the disk, or close what locks the store. Then resume.")
    BACKUP_FAILED = ("backup_failed", "Have the disk freed or checked.")
    INTERNAL_ERROR = ("internal_error", "Keep the log, and report it. Resume to try again.")
    REGION_LIMITED = ("region_limited", "Nothing. No run is planned there.", False)
    BAD_MESSAGE = ("bad_message", "If it keeps coming, have the sensor's or controller's messages checked.", False)
    TOO_MANY_SAMPLES = ("too_many_samples", "Have the sensor send less often, or shorten the runs.", False)
