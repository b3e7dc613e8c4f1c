"""After the morning: readings, the settings in force, and parts. Nothing here sends a setpoint or a cancel."""
