"""Where the rig may go: the factors, their limits and constraints, and the points that lie within them."""
