"""One schedule under several profiles and levels, or on a real server too."""
