"""The errors that a user can do something about."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class FitError(InputError):
    """These runs cannot support this model."""


class RegionError(InputError):
    """The region holds no setting, or too few, for the runs asked for."""
