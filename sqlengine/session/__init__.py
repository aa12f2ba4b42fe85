"""State alone: what all sessions share, and each one's settings, transaction, locks and names."""
