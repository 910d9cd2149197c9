"""Suspects: errors of the laboratory that can look like a species, each as a change to a problem.

`base` says what a suspect is, and `screen` which are worth a fit. The other modules each model one
sort of error. Their prior odds, and their words, come from the kinds of data.
"""
