#!/bin/sh
# Starts Mosquitto in its container. It gives up root before it reads the passwords, the ACL and its key, and the
# mounted files belong to some user of the host. So it gets copies of its own.
set -eu
mkdir -p /etc/mosquitto /var/lib/mosquitto
cp -RL /mounted/. /etc/mosquitto
chown -R mosquitto:mosquitto /etc/mosquitto /var/lib/mosquitto
chmod -R go= /etc/mosquitto
exec mosquitto -c /etc/mosquitto/mosquitto.conf
