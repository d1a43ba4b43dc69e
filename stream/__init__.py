"""Getting samples: messages, MQTT, devices, files, replay and the journal."""
