"""`bedside check`: listen for a while, then say what arrived and what it is good for."""
