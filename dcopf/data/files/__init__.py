"""Bytes and paths: reading tables, finding bundled data, writing atomically."""
