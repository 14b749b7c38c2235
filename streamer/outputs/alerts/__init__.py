"""Announcing events: each once, with words that say what was measured."""
