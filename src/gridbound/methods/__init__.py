"""How a formulation is solved, and when to stop."""
