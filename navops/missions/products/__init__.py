"""What a mission hands to others: a cycle's folder, exports, arrays, comparisons and propagations."""
