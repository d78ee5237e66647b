"""Braking, the crawl, the guard and the speed limiter."""
