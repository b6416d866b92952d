"""From the rows of a text file or a workbook to named columns."""
