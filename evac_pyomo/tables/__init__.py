"""Files as people save them, and output folders. It knows nothing of evacuation."""
