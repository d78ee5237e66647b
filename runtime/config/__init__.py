"""The runtime's own sections of lab.toml, and the checks of the whole file."""
