"""What the package and the command offer, one module for each thing a user can ask."""
