"""Cameras and links, real and simulated, and the firmware for the car."""
