"""What looks after a robot when the base cannot, and the base's end of that exchange."""
