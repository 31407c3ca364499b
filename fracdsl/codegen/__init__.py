"""`Model` to Python source."""
