"""Recorded races as a page and as spreadsheets."""
