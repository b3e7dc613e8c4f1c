"""The rules: state and event in, new state and effects out. No clock, socket, thread or file."""
