"""A dataset's results in words. Sentences come last, so each can see all that was found."""
