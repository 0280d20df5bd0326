# A fitted channel model. Its size is bounded, however many readings it has taken in.

# stamp: when the fit finished. frame_id: the frame of the model's positions.
std_msgs/Header header

# A summary for people. With no readings, the model is the path-loss prior.
string method
uint64 reading_count
float64 l0_dbm
float64 path_loss_exponent
float64 shadowing_std_db
float64 decorrelation_m

# The bytes of a model file, as `channel-gp fit` writes it.
uint8[] data
