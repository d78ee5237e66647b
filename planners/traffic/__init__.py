"""Racing among other cars: where they will be, and the best viable way past them."""
