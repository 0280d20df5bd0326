"""Who is in the team: the settings of every node."""
