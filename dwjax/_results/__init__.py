"""The public calls and their results: check the input, call a kernel, label the answer."""
