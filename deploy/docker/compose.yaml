# Never run by this project's tests, which have no Docker engine. Try it before you rely on it.
#
# Beside this file, put `passwords` from mosquitto_passwd, and a folder `rig/` with spraydoe.toml and its data.
# That config needs embedded = false, username = "spraydoe", password_env = "SPRAYDOE_PASSWORD", and
# [storage] path = "/var/lib/spraydoe/store.sqlite".
#
# Both containers use the host's network, so that the broker's listeners mean the same as without Docker.
services:
  broker:
    image: eclipse-mosquitto:2
    network_mode: host
    restart: unless-stopped
    # The image's entry point hands /mosquitto to the broker's user, so the data goes there.
    command:
      - sh
      - -c
      - >-
        sed 's|/var/lib/mosquitto/|/mosquitto/data/|' /etc/mosquitto/mosquitto.conf > /tmp/mosquitto.conf
        && exec mosquitto -c /tmp/mosquitto.conf
    volumes:
      - ../mosquitto/mosquitto.conf:/etc/mosquitto/mosquitto.conf:ro
      - ../mosquitto/acl:/etc/mosquitto/acl:ro
      - ./passwords:/etc/mosquitto/passwords:ro
      - broker:/mosquitto/data

  spraydoe:
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    network_mode: host
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      SPRAYDOE_PASSWORD: ${SPRAYDOE_PASSWORD:?set the daemon's MQTT password}
    volumes:
      - ./rig:/etc/spraydoe:ro
      - store:/var/lib/spraydoe

volumes:
  broker:
  store:
