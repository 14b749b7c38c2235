"""The live page, and the HTTP routes beside it."""
