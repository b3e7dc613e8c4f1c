"""What today means: verdicts, outliers, the days before, and the settings that would correct it."""
