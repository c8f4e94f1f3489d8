"""`flow view`: a server on loopback, and in static/ the page that talks to it."""
