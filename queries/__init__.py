"""SQL files only: the public views and the named queries."""
