"""Model families: each can be fitted, and can express itself in TensorFlow ops."""
