"""Whatever the caller passes, converted and checked."""
