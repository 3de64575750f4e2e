"""Importers for corpora as they are kept: annotation files, tables and manifests."""
