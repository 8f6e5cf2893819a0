"""The project's own files: atomic writing, the CF layout, locks and checksums."""
