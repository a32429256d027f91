"""Our forms, pages and operations in TVB's web GUI."""
