"""Races against simulators that share no code with ours."""
