"""What a robot team needs around the model: pose tracks, RSSI pairing and goal decisions."""
