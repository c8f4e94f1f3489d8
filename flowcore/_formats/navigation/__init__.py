"""Survey positions in 80-column text: SPS on land, and UKOOA P1/90 at sea."""
