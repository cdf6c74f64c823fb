"""What a block type declares: its parameters, its ports and the items that they carry."""
