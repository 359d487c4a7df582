"""Arrays in, arrays out, behind one fit/sample protocol."""
