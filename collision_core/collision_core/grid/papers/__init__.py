"""The paper's methods of dilation, which are not the default."""
