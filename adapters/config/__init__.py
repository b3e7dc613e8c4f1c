"""The config file: its keys, the first one that `init` writes, and the JSON Schemas."""
