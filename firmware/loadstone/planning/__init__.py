"""Plans a home's devices against one grid connection: integers in, integers out, no I/O."""
