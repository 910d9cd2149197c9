"""Events, the state, and the pure fold from one to the other. Nothing here does any I/O."""
