"""Studies: many simulated races, and what they show."""
