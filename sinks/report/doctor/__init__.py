"""The page for the doctor: a span of nights on one or two printed pages."""
