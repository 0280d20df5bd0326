"""The parts of the load benchmark that need ROS."""
