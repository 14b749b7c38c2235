"""Where frames come from: MQTT, message codecs, tables and navigation."""
