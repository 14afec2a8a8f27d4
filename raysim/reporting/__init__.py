"""Renderers of views, which know no analysis: the terminal, the page, the workbook and JSON."""
