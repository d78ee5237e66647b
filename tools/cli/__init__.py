"""What commands share: options, the terminal and pictures."""
