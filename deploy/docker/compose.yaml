# Never run by this project's tests, which have no Docker engine. Try it before you rely on it.
#
# Beside this file, put `passwords` from mosquitto_passwd, and a folder `rig/` with spraydoe.toml and its data.
# That config needs embedded = false, username = "spraydoe", password_env = "SPRAYDOE_PASSWORD", and
# [storage] path = "/var/lib/spraydoe/store.sqlite". Give [mqtt.operator] and [mqtt.rig] each a password_file in `rig/`,
# and keep plc.memory beside the store. The container's user, 10001, must be able to read `rig/`. Then:
#
#     TZ=Europe/Berlin SPRAYDOE_PASSWORD=… docker compose up -d
#
# Both containers use the host's network, so that the broker's listeners and the console's address mean
# the same as without Docker.
services:
  broker:
    image: eclipse-mosquitto:2
    network_mode: host
    restart: unless-stopped
    command: [sh, /broker.sh]
    volumes:
      - ./broker.sh:/broker.sh:ro
      - ../mosquitto/mosquitto.conf:/mounted/mosquitto.conf:ro
      - ../mosquitto/acl:/mounted/acl:ro
      - ./passwords:/mounted/passwords:ro
      # For the TLS listener:
      # - ./certs:/mounted/certs:ro
      - broker:/var/lib/mosquitto

  spraydoe:
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    network_mode: host
    restart: unless-stopped
    # More rigs are more configs here. For tablets, add --host, --tls-cert and --tls-key.
    command: [up, /etc/spraydoe/spraydoe.toml]
    init: true
    stop_grace_period: 30s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      SPRAYDOE_PASSWORD: ${SPRAYDOE_PASSWORD:?set the daemon's MQTT password}
      # A container's local time is UTC, which would move day_ends_at, prepare_day and the names of the days.
      TZ: ${TZ:?set the time zone of the rig, such as Europe/Berlin}
    volumes:
      - ./rig:/etc/spraydoe:ro
      - store:/var/lib/spraydoe

volumes:
  broker:
  store:
