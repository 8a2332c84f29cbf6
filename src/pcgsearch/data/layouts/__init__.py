"""How a data set is laid out on disk: class folders, and the public sets as published."""
