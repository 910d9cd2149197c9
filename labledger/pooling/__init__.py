"""`pool`: every fit of one constant, each measurement counted once, as a study."""
