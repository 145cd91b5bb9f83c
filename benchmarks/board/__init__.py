"""The parts of the scoreboard. They measure through the public functions, so any release runs."""
