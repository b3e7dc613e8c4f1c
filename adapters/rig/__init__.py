"""A rig and its processes as the config describes them, and the store that belongs to it."""
