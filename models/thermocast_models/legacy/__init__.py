"""Released code that the product no longer uses. Only `thermocast_models.moved` leads here."""
