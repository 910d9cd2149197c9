"""Simulated studies for `labledger example`, one a folder."""
