"""What the methods with a time step share: settings, scales, knobs and the growing EDM."""
