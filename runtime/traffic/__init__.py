"""Every car that the camera sees: which is which, how it moves, and where it will be."""
