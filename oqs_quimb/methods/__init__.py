"""The methods: short loops over what `network` offers."""
