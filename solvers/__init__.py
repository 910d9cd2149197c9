"""labledger's numerics: arrays in, frozen dataclasses out. Internal; import `labledger` instead."""
