"""What the commands show: columns in the terminal, JSON and an HTML page."""
