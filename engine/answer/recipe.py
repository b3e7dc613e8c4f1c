"""What production sprays, and what its particles are to be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..diagnosis.shifts import Reference
from ..diagnosis.wording import limits_in_words
from ..errors import InputError
from ..model.responses import Response
from ..region.factors import Factors, Settings, Window


class Recipe(Reference):
    """Settings, targets and limits. A factor without a setting is at its center.

    A correction keeps to the `window`, and moves only the factors in `adjust`. `responses` have the recipe's own
    `limits`, each of which replaces the response's limit on that side, and any tolerance.
    """

    def __init__(
        self,
        factors: Factors,
        responses: Sequence[Response],
        settings: Settings | None = None,
        targets: Mapping[str, float] | None = None,
        window: Window | None = None,
        limits: Mapping[str, Mapping[str, float | None]] | None = None,
        adjust: Sequence[str] | None = None,
    ) -> None:
        self.settings = {f.name: f.rounded(f.center) for f in factors} | dict(settings or {})
        self.window = dict(window or {})
        factors.require_complete(self.settings | dict.fromkeys(self.window, 0.0))
        factors.require_complete(self.settings)
        self.limits, self.adjust = dict(limits or {}), None if adjust is None else list(adjust)
        factors.require_complete(self.settings | dict.fromkeys(self.adjust or (), 0.0))
        self.responses = known = {response.name: response for response in responses}
        for name, own in self.limits.items():
            if name not in known or not own.keys() <= {"lower", "upper"}:
                takes = f"`limits` takes lower and upper for the responses {', '.join(known)}"
                raise InputError(f"{takes}, and has {name!r} = {dict(own)}.")
            given: dict[str, Any] = {side: value for side, value in own.items() if value is not None}
            known[name] = replace(known[name], tolerance=None, **given) if given else known[name]
        has_specs = any(each.has_specs or (each.follows and each.has_limits) for each in known.values())
        super().__init__(factors.coded([self.settings])[0], dict(targets or {}), has_specs)
        for name, target in self.targets.items():
            if name not in known:
                raise InputError(f"There is a target for {name!r}, but the responses are {', '.join(known)}.")
            known[name].require_possible(target)
            if not known[name].specs[0] <= target <= known[name].specs[1]:
                raise InputError(f"The target of {name}, {target:g}, contradicts its {limits_in_words(known[name])}.")
        for factor in factors:
            low, high = self.window.get(factor.name, (-math.inf, math.inf))
            named = f"The window of {factor.name}, {low:g} to {high:g},"
            if not low <= (value := self.settings[factor.name]) <= high:
                raise InputError(f"{named} excludes the recipe's own {value:g}. Widen it, or change the setting.")
            if not factor.multiples_within(self.window):
                raise InputError(f"{named} holds no multiple of {factor.step:g} within {factor.range_text}. Widen it.")
