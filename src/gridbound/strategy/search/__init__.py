"""The search for the global optimum: narrowing and splitting ranges to close the gap."""
