"""The data-acquisition daemon for thermometry laboratories."""
