"""From messages to readings: poses, frames, RSSI sources and their pairing."""
