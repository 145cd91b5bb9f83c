"""Are two variables joined, given others?"""
