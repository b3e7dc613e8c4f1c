"""Commands that keep running, or that talk to a daemon."""
