# An antenna's position in the map frame, Gaussian in the plane.

geometry_msgs/Point position

# Row-major covariance of x and y, in square metres. Zeros mean an exact position.
float64[4] covariance

# The agent whose radio stands there. Empty or unknown means an average radio.
string radio_id
