"""Where results go: InfluxDB, the live page, alerts and archives."""
