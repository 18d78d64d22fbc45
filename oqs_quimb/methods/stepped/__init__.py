"""What the methods with a time step share: settings, scales, the ladder and the growing EDM."""
