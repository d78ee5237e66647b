"""One record a step, and the laps, faults and timings counted from it."""
