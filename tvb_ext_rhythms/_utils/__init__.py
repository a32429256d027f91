"""What several subpackages share. It imports none of them."""
