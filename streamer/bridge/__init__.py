"""The acquisition PC's side: exports in, frames out."""
