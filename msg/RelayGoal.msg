string relay
geometry_msgs/Point position

# False for a spare relay, which the planned links do not rely on.
bool in_chain
