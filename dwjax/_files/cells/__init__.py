"""What the text of one cell can say: a number, a mark, a date, a unit or a known word."""
