"""The observers that a command attaches to a race."""
