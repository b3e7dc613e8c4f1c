"""What runs the session: the loop with its store, the daemon's threads, the workers, and the offline twin."""
