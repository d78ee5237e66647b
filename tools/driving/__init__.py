"""Driving the car without the planner."""
