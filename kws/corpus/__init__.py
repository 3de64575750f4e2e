"""Importers, validation and prepared data directories."""
