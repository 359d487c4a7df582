"""One search a kind of rule. Each weighs its evidence against how many rules it tried."""
