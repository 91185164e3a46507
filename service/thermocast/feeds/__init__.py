"""The live inputs: one small module for each feed, and one poller for them all."""
