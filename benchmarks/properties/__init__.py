"""What must hold for any scenario, tried on seeded random ones."""
