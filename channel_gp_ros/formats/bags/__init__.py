"""The steps from the files of a bag to decoded messages, with or without its index."""
