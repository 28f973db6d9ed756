"""What a unit can sell. Each module writes one product into the positions of a fleet."""
