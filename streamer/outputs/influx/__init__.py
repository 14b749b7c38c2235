"""Results, alerts, notes and health as points in InfluxDB 1, 2 or 3."""
