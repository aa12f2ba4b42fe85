"""What a run did and what a search found, and the words for both."""
