"""A pulse made fit to read: slips repaired, and a verdict on what is left."""
