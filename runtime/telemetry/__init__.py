"""Live data for whoever watches the race."""
