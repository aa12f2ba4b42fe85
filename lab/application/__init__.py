"""Racing an application's own functions through a running server."""
