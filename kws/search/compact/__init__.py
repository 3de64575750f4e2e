"""The compact forms of the indexes of lattices, and their searches."""
