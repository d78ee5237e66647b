"""The simulated bench: one more camera and one more transport."""
