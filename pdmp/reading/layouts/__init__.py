"""From the cells of a table to the columns of sojourns."""
