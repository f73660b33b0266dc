"""The operator's side: prices, stopping and the clock. Never imports agents or a solver."""
