"""The paper's planner: a search over modes inside the kernel."""
