"""The acquisition PC's side: following exported files, and `Publisher` for your own fitting code."""
