"""What the rig does there: from a run's samples to its responses, and the GLMs that are fitted to them."""
