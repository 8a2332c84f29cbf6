"""Signal steps in NumPy: windows, segmentation and empirical modes."""
