"""The statistics of spraydoe, with no files, clock, threads or sockets.

The names in `__all__` are the public interface; docs/python.md describes them. The modules are private.
"""

from .campaign import Campaign
from .design.planning import Policy
from .errors import FitError, InputError, RegionError
from .model.responses import Observation, Response
from .region.factors import Factor
from .region.region import Region

__all__ = ["Campaign", "Factor", "FitError", "InputError", "Observation", "Policy", "Region", "RegionError", "Response"]
