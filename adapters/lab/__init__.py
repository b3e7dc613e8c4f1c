"""A config, its files and its store, brought together as a Campaign; import, export and findings."""
