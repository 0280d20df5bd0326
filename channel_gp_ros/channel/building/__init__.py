"""A floor plan as the radio sees it: its walls, and what is not mapped."""
