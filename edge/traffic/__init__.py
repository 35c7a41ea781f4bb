"""Getting somewhere: routes, giving way, and following the granted path."""
