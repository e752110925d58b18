"""The wind, surge and rain that a storm brings to each zone."""
