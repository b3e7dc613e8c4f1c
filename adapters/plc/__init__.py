"""The bridge between MQTT and a PLC. Start reading at handshake.py."""
