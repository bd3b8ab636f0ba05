"""A dispatch that survives outages: `screening` judges each, and `course` joins those that fail."""
