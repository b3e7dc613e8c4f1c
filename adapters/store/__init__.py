"""The SQLite file that holds a rig's history, with its migrations and backups."""
