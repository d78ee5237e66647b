"""Caches, compilation, errors, settings and text: what is neither car nor track."""
