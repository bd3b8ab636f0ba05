"""An augmented Lagrangian method on the factor R of W = R R^H."""
