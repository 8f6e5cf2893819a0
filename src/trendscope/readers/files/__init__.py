"""Finding, downloading and opening files, whatever they contain."""
