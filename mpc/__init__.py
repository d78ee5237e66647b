"""The tracking controller: a linearised model and one quadratic program a step."""
