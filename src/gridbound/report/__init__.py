"""Results for people: text for the terminal, an HTML report, and a display of progress."""
