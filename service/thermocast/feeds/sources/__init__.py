"""One module for each feed. `poller.FEEDS` lists them."""
