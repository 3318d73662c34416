"""Station and sensor files: their models, their quantities and the mistakes found in them."""
