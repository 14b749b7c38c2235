"""The store that everything else can be rebuilt from."""
