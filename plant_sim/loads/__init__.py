"""What the site asks of the plant: replayed or generated loads, prices and weather."""
