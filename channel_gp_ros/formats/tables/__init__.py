"""The steps from a table as someone saved it to columns of numbers."""
