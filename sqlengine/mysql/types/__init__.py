"""MySQL's types, and the conversions between them."""
