"""A rig that is not there, on a virtual clock. Everything here is private; use `simulate` and `study`."""

__all__: list[str] = []
