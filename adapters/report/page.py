"""A day as one self-contained HTML file."""

import time
from pathlib import Path

from ...engine.answer.wording import as_a_finding
from ...engine.diagnosis.adequacy import checks
from ...engine.errors import InputError
from ..campaigns.answers import DayAnswers
from ..campaigns.baseline import describe_coatings
from ..campaigns.choosing import ChosenDay
from ..campaigns.findings import findings_of
from ..contract.records import numbers_of
from ..rig.reading import stored
from .people import People
from .plots import response_svg, runs_shown
from .rendering import data_url, render


def write_report(chosen: ChosenDay, out: Path, only_its_recipe: bool = False) -> None:
    process, campaign, day, recipe = chosen.process, chosen.campaign, chosen.day.name, chosen.day.recipe
    with stored(process.rig) as store:
        answers = DayAnswers.of(chosen, store, time.time())
        if not answers.runs:
            raise InputError("There is no run to report on yet. Finish a day, or give one with --data FILE.")
        findings = findings_of(process.factors, answers.found, answers.runs, store, None)
        notes, last = (store.notes_of(day), store.conclusion(day)) if store else ([], None)
        alarms, amendments = (store.events(kind, day) if store else [] for kind in ("alarm", "amendment"))
        people = People(store, day)
    closing = (last and last.details) or {}
    has_verdicts_only = not closing.get("answer") and closing.get("recipe") == recipe

    fits, bands = campaign.evidence.fits, campaign.bands()

    def picture(name: str) -> str:
        flagged = [outlier.run for outlier in findings.outliers if outlier.response == name]
        svg = response_svg(fits[name], day, flagged, findings.history[name], bands[name])
        return data_url(svg)

    render(
        "report.html",
        out,
        chosen,
        as_a_finding=as_a_finding,
        coatings=describe_coatings(campaign),
        learnt=campaign.learnt(),
        conditions=process.conditions.describe(chosen.day.conditions),
        responses=process.responses,
        named={each.name: each for each in (*process.factors, *process.responses)},
        runs=answers.runs,
        numbers=numbers_of(answers.runs),
        people=people,
        findings=findings,
        notes=notes,
        alarms=alarms,
        is_by_hand=answers.is_by_hand,
        latest=answers.latest(recipe),
        published=[each for each in answers.published if each.recipe == recipe or not only_its_recipe],
        last_published=last.time if last else 0,
        last_verdicts=closing["verdicts"] if has_verdicts_only else {},
        computed=answers.computed,
        recomputed=answers.recomputed(recipe),
        amendments=amendments,
        amended={(entry.subject, name) for entry in amendments for name in (entry.details or {})["new"]},
        picture=picture,
        checks={name: checks(fit, runs_shown(fit, findings.history[name])) for name, fit in fits.items()},
        fits=fits,
    )
