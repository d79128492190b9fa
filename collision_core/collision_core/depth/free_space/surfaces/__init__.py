"""The measured surfaces, which are remembered until there is evidence that they have gone."""
