"""The speed of March, and how it fares on random modes: python -m benchmarks.march"""
