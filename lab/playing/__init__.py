"""Running statements on an engine in a chosen order, and noting what they do."""
