"""Welfare analysis of the migration economy, as tables with intervals."""
