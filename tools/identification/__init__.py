"""Fits the car's model to what the camera saw and what the car was told."""
