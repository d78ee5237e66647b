"""Modes, their transitions, and the kernels of states from which the car can stay on the track."""
