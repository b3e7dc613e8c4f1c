"""Which runs to make next: what a design would teach, and the search for the best one."""
