"""The minimum-time racing line."""
