"""The HTML pages: single files that open offline."""
