# Where the relays should stand, and the links that the channel model predicts for them there.

# frame_id: the frame of all positions.
std_msgs/Header header

# Why there is no plan, or why it falls short. Empty when all is well.
string problem

# Where each relay is sent, or would be in a dry run or a pause. A relay not named stays put.
RelayGoal[] goals

# From the source outwards: a chain, or a tree if there are several destinations.
# Empty when there is no plan.
PlannedLink[] links

# Expected end-to-end bit error rates: over all links, and for each destination. NaN without a plan.
float64 ber
string[] destinations
float64[] destination_ber

# The chance that the bit error rate stays within plan.target_ber. NaN without a target.
float64 target_probability
