"""Views of a result for people. The modules here serve both the terminal and HTML."""
