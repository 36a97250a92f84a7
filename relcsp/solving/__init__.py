"""The methods by name, and the choice between them."""
