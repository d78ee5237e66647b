"""Gathers the pairs of points that a camera or a tracker is fitted to."""
