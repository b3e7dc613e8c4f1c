"""The live page. It is one more MQTT client, so everything that it does can be done over the topics."""
