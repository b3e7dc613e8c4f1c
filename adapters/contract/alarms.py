"""What to do about each alarm. Most need a person, and stay until one has acknowledged them."""

_NEED_A_PERSON = {
    "setpoint_expired": "Check that the controller is on and connected, then resume.",
    "setpoint_rejected": "Remove the cause that the controller gives, then resume.",
    "setpoint_refused": "Look at the run that is proposed in its place, then go on.",
    "unknown_run": "Look at the gun. Let that run end, or press Abort.",
    "second_daemon": "Have one of the two daemons stopped, wait half a minute, then resume.",
    "late_acceptance": "Look at the gun, and have the controller's clock checked.",
    "run_failed": "Check the rig and the sensor, then resume.",
    "run_doubtful": "Check the sensor before the next run.",
    "impossible_run": "Have an engineer amend that run, or leave it excluded.",
    "config_changed": "Ask whoever edited the config whether this was meant.",
    "initial_day": "Have an engineer look at the initial day before you trust an answer.",
    "maintenance": "End the day, and start another.",
    "simulated_run": "Stop the simulator, and end the day.",
    "run_timeout": "Make sure that the gun is off, and check the controller. Then resume.",
    "cancel_unanswered": "Make sure by hand that the gun is off.",
    "sensor_silent": "Look at the gun. Check that the controller and the sensor are on and connected.",
    "sensor_frozen": "Restart the sensor or its program.",
    "settings_differ": "Compare the rig's display with the run. If the report is wrong, have the run amended.",
    "outlier": "Repeat that run to see whether it was wrong. If so, have an engineer exclude it.",
    "misfit": "Make the next run with care, and check the nozzle, the powder and the sensor.",
    "fit_failed": "Have an engineer exclude or amend the wrong run, then resume.",
    "plan_failed": "Have an engineer check the limits in the config, or override the next run.",
    "store_failed": "Free the disk, or close what locks the store. Then resume.",
    "backup_failed": "Have the disk freed or checked.",
    "internal_error": "Keep the log, and report it. Resume to try again.",
}
_ONLY_TELL = {
    "region_limited": "Nothing. No run is planned there.",
    "bad_message": "If it keeps coming, have the sensor's or controller's messages checked.",
    "too_many_samples": "Have the sensor send less often, or shorten the runs.",
}
ACTIONS = _NEED_A_PERSON | _ONLY_TELL


def needs_a_person(code: str) -> bool:
    return code not in _ONLY_TELL
