"""The control step: a plain function of what was measured, which touches no socket, file or clock."""
