"""Caches, compilation, errors, settings and text: what is neither car nor track."""

PACKAGES = ("model", "kernels", "planners", "mpc", "drivers", "runtime", "tools")
