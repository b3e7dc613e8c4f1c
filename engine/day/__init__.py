"""What is known of one day: its means at any settings, from its own runs and from the days before it."""
