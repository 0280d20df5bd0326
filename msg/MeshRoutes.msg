# The routes that an agent's mesh is really using, from 802.11s or batman-adv.

# stamp: when they were read. frame_id is not used.
std_msgs/Header header

string agent
MeshRoute[] routes
