"""One problem a module: integers in, integers out, no I/O and no clock."""
