"""Speed and memory, measured in one run and as ratios where possible."""
