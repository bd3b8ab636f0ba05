"""What the entry points find, as plain data in the user's units. Reports are made from these."""
