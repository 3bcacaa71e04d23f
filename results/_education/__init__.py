"""Kim's model of schooling and migration, as tables and maps."""
