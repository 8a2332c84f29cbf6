"""Keras families. All share one training loop; a module only lays out its layers."""
