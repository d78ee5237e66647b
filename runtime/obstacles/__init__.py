"""Obstacles that the camera tracks, and rebuilding the kernel round them."""
