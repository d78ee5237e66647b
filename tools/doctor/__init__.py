"""Checks of a bench, each of which says what to change."""
