"""`study` on the made-up gun. It has factors and specs of its own, so it takes nothing from the config."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from joblib import Parallel, delayed

from ....engine.errors import InputError
from ....simulators.gun_study import INITIAL_RUNS, play_gun
from ....simulators.season import DAYS, play_season
from ....simulators.shifts import PARTS, play_followed
from ....simulators.study import Scores, summarize
from ..output import print_json, progress, say
from .scores import print_scores

_RECIPES = {"found": "found %", "sound": "sound %", "corners": "corners %", "gain": "gain %"}
_MORNINGS = {"answered": "answered %", "right": "right %", "stated": "stated %", "unaided": "unaided %", "runs": "runs"}
_SHIFTS = {
    "sprayed": "sprayed %", "right": "right %", "stated": "stated %", "unaided": "unaided %", "readings": "readings",
    "changes": "changes", "changed": "changed %",
}  # fmt: skip
_OF_MORNINGS = (
    "`right` is the share of the answered mornings on which the settings truly meet every limit, and `unaided` the",
    "share of all on which the recipe would.",
)


@dataclass(frozen=True)
class _Trial:
    """`play` gives each row's scores for a seed and an initial day. `rows` says what tells the rows apart."""

    play: Callable[[int, int], dict[str, Scores]]
    rows: str
    tables: Sequence[dict[str, str]]
    legend: Sequence[str]


def _recipes(seed: int, day: int) -> dict[str, Scores]:
    return {str(count): play_gun(seed, day, count) for count in (INITIAL_RUNS, INITIAL_RUNS // 2)}


def _seasons(seed: int, day: int) -> dict[str, Scores]:
    return {
        f"{'specs' if by_specs else 'tolerances'}{', no history' * (not remembers)}": play_season(
            seed, day, by_specs, remembers
        )
        for by_specs in (False, True)
        for remembers in (True, False)
    }


def _shifts(seed: int, day: int) -> dict[str, Scores]:
    rigs = {"tolerances, moving": (False, False), "tolerances, steady": (False, True), "specs, moving": (True, False)}
    return {name: play_followed(seed, day, *kind) for name, kind in rigs.items()}


OF_THE_GUN = {
    "shift": _Trial(
        _shifts,
        "rig",
        [_SHIFTS],
        [
            f"Each initial day is followed by a shift of {PARTS} parts, whose operator does as advised. `right` is the",
            "share of the sprayed parts that truly meet every limit, and `unaided` that with no advice.",
            "`readings` are for each part, and `changed` is the share of shifts on which the settings change at all.",
        ],
    ),
    "gun": _Trial(
        _recipes,
        "lab values",
        [_RECIPES, _MORNINGS | {"knobs": "knobs"}],
        [
            "A recipe is `sound` if it truly meets every spec. `gain` is its share of the true gain that they allow.",
            *_OF_MORNINGS,
        ],
    ),
    "season": _Trial(
        _seasons, "limits", [_MORNINGS], [f"Each initial day is followed by {DAYS} mornings.", *_OF_MORNINGS]
    ),
}


def study_the_gun(days: int, truths: Sequence[str], jobs: int | None, seed: int, as_json: bool) -> None:
    if len(set(truths)) > 1:
        raise InputError(
            f"The truths {', '.join(OF_THE_GUN)} play a rig of their own. Study each apart from the others."
        )
    trial = OF_THE_GUN[truth := truths[0]]
    played = Parallel(jobs or -1, return_as="generator")(delayed(_play)(truth, seed, day) for day in range(days))
    results = summarize(progress(played, days, "Initial days"))[truth]  # pyright: ignore[reportArgumentType]
    if as_json:
        print_json({"days": days, "seed": seed, "results": {truth: results}})
        return
    for titles in trial.tables:
        print_scores(trial.rows, results, titles)
    say(*trial.legend, f"All of this is simulated: means over {days} initial days, each ± its Monte Carlo error.")


def _play(truth: str, seed: int, day: int) -> dict[tuple[str, str], Scores]:
    return {(truth, row): scores for row, scores in OF_THE_GUN[truth].play(seed, day).items()}
