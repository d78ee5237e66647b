"""`viarace bench` and `viarace f1tenth`."""
