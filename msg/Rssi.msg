# One measurement of received power between two agents.

# stamp: when it was measured; zero means on arrival. frame_id is not used.
std_msgs/Header header

# Transmitter and receiver, each by its name in `agents` or by one of its `addresses`.
string tx_id
string rx_id

float32 rssi_dbm

# True: nothing was heard, and rssi_dbm is the receiver's sensitivity, an upper bound.
bool below_floor
