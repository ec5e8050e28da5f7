"""Results as tables, layers, pages, workbooks and maps."""
