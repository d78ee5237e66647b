"""The control step and the loop that calls it, with their settings and their outputs."""
