"""From plans to motion: when to move which relay where, and getting the goal to it."""
