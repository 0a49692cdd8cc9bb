"""Turn arithmetic into cached SIMD machine code."""
