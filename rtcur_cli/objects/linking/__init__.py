"""Linking blobs from frame to frame, and telling which are objects. Events and tracks both rest on it."""
