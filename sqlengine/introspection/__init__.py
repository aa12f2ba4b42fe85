"""The `skewdb` views, and the monitor that records deadlocks, failures and history for them."""
