"""Tables: from rows or a layer to typed columns with our names."""
