"""Refitting, in order, the fits whose sources have changed."""
