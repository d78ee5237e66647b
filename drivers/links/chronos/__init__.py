"""ETH Zurich's Chronos car, on Wi-Fi."""
