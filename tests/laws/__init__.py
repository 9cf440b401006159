"""What must hold for any family, method, kind of interval and kind of row. See docs/architecture.md."""
