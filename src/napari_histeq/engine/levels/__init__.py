"""What a grey level is: types, ranges, grids, and counts on them."""
