"""The names under which PostgreSQL shows and changes a session's settings."""
