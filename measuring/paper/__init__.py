"""The simulation study of Liniger and Lygeros, repeated."""
