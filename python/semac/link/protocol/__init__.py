"""Who sends what, and when. It knows neither the scheduler nor the radio."""
