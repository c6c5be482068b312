"""What users bring: scenarios, grids and tables, read and checked."""
