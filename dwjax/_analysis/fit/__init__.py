"""`dwjax fit` and `dw.analyse`. Each module works out one part of the answer, and makes its claims."""
