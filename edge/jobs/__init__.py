"""What the vehicle does next."""
