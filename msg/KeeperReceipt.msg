# From channel_learner to a link_keeper.

# Those of the newest batch that has come.
uint32 run
float64 clock_s

# The batches that have lately been stored, and that the keeper may forget.
int64[] numbers
