"""Text, names, numbers, flags and times as people and gateways write them, for files and messages alike."""
