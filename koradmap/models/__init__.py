"""One plain function for each model, and one way to fit, save and apply them."""
