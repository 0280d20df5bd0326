"""Readers and writers of files: tables, bags, maps, the team file and the model file."""
