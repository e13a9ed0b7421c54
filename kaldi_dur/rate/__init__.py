"""Speaking rate, and features warped by it."""
