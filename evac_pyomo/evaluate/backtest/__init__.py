"""Every past storm that threatened a coast, replanned at each forecast and scored on its best track."""
