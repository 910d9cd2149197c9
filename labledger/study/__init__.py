"""Study files, checked and turned into events."""
