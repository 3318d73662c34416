"""The publisher that follows the store, and the embedded broker."""
