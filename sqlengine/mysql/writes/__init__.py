"""What MySQL adds to INSERT."""
