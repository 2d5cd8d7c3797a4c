"""What a user's plan takes when it is carried out. docs/network.md gives the model."""
