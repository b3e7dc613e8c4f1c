"""The errors that a user can do something about."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    `plain` says the same to a person at the console, who knows labels and buttons, but no key, command or id.
    """

    def __init__(self, *args: object, plain: str | None = None) -> None:
        super().__init__(*args)
        self.plain = plain or str(self)


class FitError(InputError):
    """These runs cannot support this model."""


class RegionError(InputError):
    """The region holds no setting, or too few, for the runs asked for."""
