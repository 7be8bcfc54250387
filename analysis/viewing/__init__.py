"""Windows of stored signals, for the viewer. Nothing here reads more of a file than it shows."""
