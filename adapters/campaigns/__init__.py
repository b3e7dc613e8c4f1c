"""From config, files and store to a day's `Campaign`, and to what it finds."""
