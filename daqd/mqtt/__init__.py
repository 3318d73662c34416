"""The publisher that follows the store, commands from afar, and the embedded broker."""
