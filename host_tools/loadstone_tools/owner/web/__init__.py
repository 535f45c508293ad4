"""The page that a board serves, built for one home."""
