"""A study as a chemist fills it in: by technique, in fields, and with no TOML in sight."""
