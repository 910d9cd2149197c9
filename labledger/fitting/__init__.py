"""Fits as events: their shots, their summary, their doubts and their errors."""
