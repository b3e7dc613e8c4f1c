"""Commands that put runs into the store, or take its records out."""
