# Where one agent's mesh sends the packets for another. Both are agents' names, or else addresses.

string destination
string next_hop

# The radio's link to next_hop. NaN where its driver does not say.
float32 bitrate_mbps     # the rate at which it signals
float32 throughput_mbps  # what its rate control expects to arrive
float32 packets_per_s    # how much it carries; the rates of a quiet link lag far behind its quality
