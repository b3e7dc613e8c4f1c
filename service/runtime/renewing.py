"""From a reading's samples to its values, and to the renewed answer. The morning's fit serves all day."""

import logging
from dataclasses import replace

import numpy as np

from ...adapters.campaigns.answers import circumstances_on
from ...adapters.campaigns.baseline import Baseline
from ...adapters.campaigns.building import add_readings
from ...adapters.campaigns.choosing import ChosenDay
from ...adapters.contract.records import ReadingRecord
from ...adapters.rig.rig import Rig
from ...adapters.store.database import Store
from ...engine.campaign import Campaign
from ...engine.model.measurement import Samples, measure
from ..session.events import Renew, Renewed
from ..session.state import Take
from .planning import FAILURES, prospect

log = logging.getLogger(__name__)

_STEADY, _ALIKE = 3.0, 2.0  # standard deviations of a run


def renew(rig: Rig, store: Store, job: Renew, watched: ChosenDay | None) -> Renewed:
    """`watched` is the standing answer's day, if it could be fitted."""
    reading = job.take.reading
    watched = watched if watched and watched.day.name == reading.day else None
    baseline = (
        watched.baseline if watched else Baseline.in_force(rig.processes.get(reading.process, rig.default), store)
    )
    if not reading.responses:
        reading = _measured(baseline, store, job.take, watched and watched.campaign)
    if not (reading.responses and job.standing and job.standing.day == reading.day):
        return Renewed(job.revision, reading)
    if watched is None:
        return Renewed(job.revision, reading, failed=True)
    campaign = watched.campaign
    try:
        add_readings(campaign, store, [reading])
        now = circumstances_on(
            baseline, store, watched.day, store.runs(reading.day), baseline.models.responses, [reading]
        )
        assert now.basis is not None
        answer = campaign.answer_on(now.basis, found := campaign.diagnose())
        confirming = (prospect(campaign, answer.settings),)
    except FAILURES as failure:
        log.warning("The reading %s could not be judged: %s", reading.reading_id, failure)
        return Renewed(job.revision, reading, failed=True)
    return Renewed(job.revision, reading, (answer, now), found.verdicts, confirming)


def _measured(baseline: Baseline, store: Store, take: Take, campaign: Campaign | None) -> ReadingRecord:
    """By the rules of a run. But one response that the sensor sent in vain, as from a cold gun, spoils it whole."""
    reading, rules = take.reading, baseline.sample_rules
    samples = store.sample_arrays(reading.reading_id, reading.process, baseline.process.awaited)
    taken = measure(samples, rules if take.settles else replace(rules, settle_s=0))
    reading = replace(reading, samples=taken.samples)
    sent = [name for name, column in samples.values.items() if not np.isnan(column).all()]
    values = {name: value for name in sent if (value := taken.responses[name]) is not None}
    if not values or len(values) < len(sent):
        came = ", ".join(filter(None, (f"{taken.samples} came", taken.left_out_text)))
        return replace(reading, text=f"Fewer than {rules.min_samples} samples were usable ({came}).")
    if take.tail_of and campaign and _is_a_tail(store, take, samples, values, campaign):
        return replace(reading, text="They were the end of a run.")
    return replace(reading, responses=values)


def _is_a_tail(store: Store, take: Take, samples: Samples, values: dict[str, float], campaign: Campaign) -> bool:
    """Whether the gun was ramping down, or was still at the other settings of the run before."""
    fits, run = campaign.fits, store.run(take.tail_of or "")
    scatters = {name: fits[name].scatter(float(fits[name].fitted.mean())) for name in values if name in fits}
    for name, scatter in scatters.items():
        column = samples.values[name][samples.valid]
        first, *_, last = np.array_split(column[~np.isnan(column)], 3)
        if len(last) and abs(np.median(first) - np.median(last)) > _STEADY * scatter:
            return True
    if run and campaign.factors.are_near(run.settings, take.reading.settings):
        return False
    theirs = run.values if run else {}
    return all(abs(values[name] - theirs.get(name, values[name])) < _ALIKE * each for name, each in scatters.items())
