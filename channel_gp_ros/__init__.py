"""Learn a radio channel from RSSI and uncertain poses, and place relay robots."""
