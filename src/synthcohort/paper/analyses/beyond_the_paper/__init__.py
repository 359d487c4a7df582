"""The leaderboard, the privacy dial, and tests on raw records."""
