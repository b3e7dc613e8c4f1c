"""Tables as people save them: CSV, TSV and xlsx. One reader serves every command."""
