"""From a model to positions: link objectives, the workspace, searches and assignment."""
