"""Clocks, the keyboard, signals, and threads for work that may block."""
