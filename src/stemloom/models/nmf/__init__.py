"""Non-negative matrix factorisation: sparse, discriminative, deep, and inside EM."""
