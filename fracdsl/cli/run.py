def run() -> None:
    """Solve."""
