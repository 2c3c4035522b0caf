"""From a user's folders to tracks: layouts, splits, decoding and checks."""
