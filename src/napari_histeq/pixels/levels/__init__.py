"""What a grey level is: data types, grey ranges, histogram bins, and counts in them."""
