"""What a contract charges beside its prices: one kind of charge, one class."""
