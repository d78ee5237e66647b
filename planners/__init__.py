"""Planners: each turns the state of the car into a short trajectory for the MPC to track."""
