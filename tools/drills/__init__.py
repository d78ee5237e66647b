"""Fault-injection drills. Faults wrap the drivers and stages from outside: the controller knows of none."""
