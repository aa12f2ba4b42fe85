"""The names under which MySQL shows and changes a session's settings."""
