"""What a problem is: its settings, zones, scenarios and tree, and how they are read, checked and written."""
