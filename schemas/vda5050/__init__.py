"""VDA 5050, the standard by which a master control and a vehicle talk: versions 2.0, 2.1 and 3.0."""
