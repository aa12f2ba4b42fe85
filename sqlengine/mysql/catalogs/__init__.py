"""MySQL's system views, answered from our catalog."""
