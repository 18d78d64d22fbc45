"""The speed of March, and how it fares on random modes."""
