"""Seeded experiments that compare the methods."""
