# From relay_planner to a link_keeper that it hears, twice a second. They expire after 2.6 s.

# The keeper's run, and the time on its clock as estimated from its newest report.
uint32 run
float64 clock_s

# "active", "paused" or "dry run". Only when active may the keeper move or hold its robot.
string mode

# x and y in the map frame. Empty means stop.
float64[] goal

# The agents nearer the base, the next hop first, each with the margin of its own route there.
string[] upstream
float32[] upstream_margin_db

# The received power at which a link has no margin left.
float32 needed_dbm

# The relays have fallen behind this robot.
bool wait
