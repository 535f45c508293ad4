"""The page that a board serves. A home without [web] has none of this."""
