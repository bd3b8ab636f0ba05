"""A result as one HTML file, with no scripts and nothing to fetch, or as a card in a notebook."""
