"""Racing among other cars: a trajectory each to pass on the left, on the right and to follow."""
