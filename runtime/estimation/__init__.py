"""From camera poses to a belief about the car."""
