"""The bottom layer: an owner's tools. They rest on `config`, `feeds` and `mqtt`."""
