"""What PostgreSQL adds to INSERT."""
