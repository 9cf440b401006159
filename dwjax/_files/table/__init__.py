"""The second stage: from a grid of text to named columns that hold rows of data alone."""
