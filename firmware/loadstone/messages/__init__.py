"""Bytes to integers and back: all that is received or published, parsed and built in place."""
