"""Bundles: histories as folders of Parquet tables, for archives and for other ledgers."""
