"""The MQTT transport. Internal."""
