"""What users ask. Each question is an algorithm on an evolution, with its public function."""
