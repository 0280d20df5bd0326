"""From measurements to a model of the channel between any two places."""
