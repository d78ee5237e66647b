"""The car's physics."""
