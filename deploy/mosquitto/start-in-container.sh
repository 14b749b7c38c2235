#!/bin/sh
# Sets the daemon's password from the environment, keeps every other login, and starts the broker.
set -eu
passwords=/var/lib/mosquitto/passwords
touch "$passwords"
chmod 600 "$passwords"
chown root:root "$passwords"
mosquitto_passwd -b "$passwords" _daemon "$MQTT_DAEMON_PASSWORD"
chown -R mosquitto:mosquitto /var/lib/mosquitto
exec mosquitto -c /etc/mosquitto/mosquitto.conf
