"""A simulated site and fleet, whose true channel is known."""
