"""The broker: a connection to it, an operator's client, and the embedded one."""
