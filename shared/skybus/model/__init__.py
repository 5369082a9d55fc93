"""What crosses a boundary: types and tables only."""
