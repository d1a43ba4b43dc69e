"""The core: one synchronous object for each bed, which every command drives."""
