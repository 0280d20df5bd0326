# One hop of a relay plan, as the channel model predicts it.

string tx_id
string rx_id
geometry_msgs/Point tx_position
geometry_msgs/Point rx_position
float64 mean_dbm
float64 std_db
float64 ber  # expected bit error rate of this hop alone
