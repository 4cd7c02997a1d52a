"""The engines' choices and outcomes, which enums.pxd declares."""
