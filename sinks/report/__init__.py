"""The morning report and the report across nights: single HTML files that need no network."""
