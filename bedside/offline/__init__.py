"""Tools that work on finished recordings."""
