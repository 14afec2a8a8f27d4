"""Choose weights on scenarios or closed forms, and judge them through history."""
