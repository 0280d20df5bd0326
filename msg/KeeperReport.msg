# A robot's present state, from its link_keeper to relay_planner, twice a second.

# Drawn afresh at each start of the keeper.
uint32 run

# The keeper's own clock, which need agree with no other.
float64 clock_s

# The antenna's x, y and z in the map frame, then the covariance's xx, xy and yy. Empty if unknown.
float64[] pose

# x and y of the goal under way, or empty; how far it has come; and what holds it up.
float64[] goal
string stage
string trouble

# The smoothed power at which each of these agents is heard.
string[] peers
float32[] heard_dbm

# The driving time that the leash has cost since the start.
float64 held_s

# Whether anything on the robot subscribes to the reach mask.
bool wants_reach
