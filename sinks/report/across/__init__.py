"""The history across nights: its figures, its table and CSV, and its report."""
