"""The operator's mathematics: prices, methods, stopping and settlement."""
