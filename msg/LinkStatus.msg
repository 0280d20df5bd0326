# How a robot's link to the base stands. Its link_keeper publishes this on the robot itself.

std_msgs/Header header

# Whether the base has answered within 2.6 s, and how long ago it last did.
bool in_touch
float32 silence_s

# The measured power to spare on the weakest hop of the best route to the base. NaN if unknown.
float32 margin_db

# The robot is about to run out of reach, or has: the margin is under 7.5 dB, or the relays lag.
bool warning

# What the leash allows, from 0 (held) to 1 (free).
float32 speed_share

# The readings that the base does not have yet.
uint32 backlog_readings

# What the keeper is doing, in words.
string activity
