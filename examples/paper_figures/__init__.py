"""Remake the paper's data figures: python -m examples.paper_figures"""
