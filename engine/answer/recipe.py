"""What production sprays, and what its particles are to be."""

import math
from collections.abc import Mapping, Sequence

from ..diagnosis.shifts import Reference
from ..errors import InputError
from ..model.responses import Response
from ..region.factors import Factors, Settings, Window


class Recipe(Reference):
    """Settings and targets. A factor without a setting is at its center. A correction keeps to the `window`."""

    def __init__(
        self,
        factors: Factors,
        responses: Sequence[Response],
        settings: Settings | None = None,
        targets: Mapping[str, float] | None = None,
        window: Window | None = None,
    ) -> None:
        self.settings = {f.name: f.rounded(f.center) for f in factors} | dict(settings or {})
        self.window = dict(window or {})
        factors.require_complete(self.settings | dict.fromkeys(self.window, 0.0))
        factors.require_complete(self.settings)
        super().__init__(factors.coded([self.settings])[0], dict(targets or {}))
        known = {response.name: response for response in responses}
        for name, target in self.targets.items():
            if name not in known:
                raise InputError(f"There is a target for {name!r}, but the responses are {', '.join(known)}.")
            known[name].require_possible(target)
        for factor in factors:
            low, high = self.window.get(factor.name, (-math.inf, math.inf))
            named = f"The window of {factor.name}, {low:g} to {high:g},"
            if not low <= (value := self.settings[factor.name]) <= high:
                raise InputError(f"{named} excludes the recipe's own {value:g}. Widen it, or change the setting.")
            if not factor.multiples_within(self.window):
                raise InputError(f"{named} holds no multiple of {factor.step:g} within {factor.range_text}. Widen it.")
