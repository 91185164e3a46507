"""One module for each feed. `feeds.catalog` lists them."""
