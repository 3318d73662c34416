"""Steps, and the runner that takes a station through them."""
