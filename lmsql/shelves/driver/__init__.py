"""The shelves step over any number of groups: in chunks, on the workers, pooled across stores."""
