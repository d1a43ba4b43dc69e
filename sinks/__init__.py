"""Using events: the dashboard, MQTT, files, notifications and reports."""
