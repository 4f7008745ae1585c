"""The reader of users' tables: bytes to cells, cells to named columns in SI, columns to points."""
