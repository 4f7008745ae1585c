"""What every reader of tables shares: bytes to cells, and cells to named columns in SI."""
