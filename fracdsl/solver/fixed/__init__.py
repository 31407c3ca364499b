"""The fixed-step methods of the literature, for reproducing published figures."""
