"""The tables and pictures that are made from tracks. Only a run that follows objects loads them."""
