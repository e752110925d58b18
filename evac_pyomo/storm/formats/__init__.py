"""One reader for each format of forecast or track."""
