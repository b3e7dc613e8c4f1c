"""The statistics of spraydoe, with no files, clock, threads or sockets.

The names in `__all__` are the public interface; docs/python.md describes them. The modules are private.
"""

from .campaign import Campaign
from .errors import FitError, InputError, RegionError
from .factors import Factor
from .planning import Policy
from .region import Region
from .responses import Observation, Response

__all__ = ["Campaign", "Factor", "FitError", "InputError", "Observation", "Policy", "Region", "RegionError", "Response"]
