"""The publishers' files, cut to one region and laid out as a recipe reads them."""
