"""From files and arrays to series on a time grid, and scenarios around them."""
