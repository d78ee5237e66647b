"""Occupancy maps. Positions are column + i row, and lengths are in cells, until the lane is handed on."""
