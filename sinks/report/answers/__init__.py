"""The first screen of the morning report: three questions, answered in plain words."""
