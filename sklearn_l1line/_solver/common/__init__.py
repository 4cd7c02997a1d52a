"""What both engines use: options, rounding, sampling and weighted selection."""
