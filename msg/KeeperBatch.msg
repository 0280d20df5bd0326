# About a second of a robot's poses and readings, from its link_keeper to channel_learner.
# It is sent again until a KeeperReceipt names it.

# As in KeeperReport, and the ROS time, both when this copy was sent.
uint32 run
float64 clock_s
float64 ros_time_s

int64 number

# Compressed. The first byte is the format's version; see keeper/records.py.
uint8[] data
