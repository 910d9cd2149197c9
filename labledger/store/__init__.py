"""The ledger file: locking, appends, projections, checks and bundles."""
