"""An overhead camera. Only `lens` and `patterns` work without the `vision` extra."""
