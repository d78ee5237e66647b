"""What every package shares: the car, the track, and the values that travel between packages."""
