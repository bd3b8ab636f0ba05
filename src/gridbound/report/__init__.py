"""Results for people: text for the terminal, and a display of progress."""
