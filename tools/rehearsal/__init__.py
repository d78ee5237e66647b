"""The simulated bench behind real sockets and a pseudo-terminal."""
