"""The rules for each kind of file, and the ledger of its rows."""
