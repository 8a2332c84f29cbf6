"""The sources of labels in a data set's folder, and the rules that choose among them."""
