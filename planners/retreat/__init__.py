"""The one safety check: a command passes if a retreat exists from the state after it."""
