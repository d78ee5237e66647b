"""Formula Student tracks: blue cones on the left, yellow on the right, and orange at the start."""
