"""The paper's schemes for parallel search, which are not the default."""
