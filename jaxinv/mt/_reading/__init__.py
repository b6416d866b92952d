"""From EDI files, other programs' files and tables to data on a profile."""
